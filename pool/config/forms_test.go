package config_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
	"github.com/llmpace/llmpace/retry"
)

// everywhere checks that a value reads the same in YAML, in JSON and in a variable.
func everywhere(t *testing.T, key, value string, want pool.Config) {
	t.Run(key+"="+value, func(t *testing.T) {
		assert.Equal(t, want, sound(t, key+": "+value))
		assert.Equal(t, want, sound(t, fmt.Sprintf(`{"%s": "%s"}`, key, value)))

		t.Setenv("LLMPACE_"+strings.ToUpper(strings.ReplaceAll(key, ".", "_")), value)
		cfg, warnings, err := config.Read("")
		require.NoError(t, err)
		assert.Empty(t, warnings)
		assert.Equal(t, want, cfg)
	})
}

func TestNumbersAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]int{
		"30,000": 30_000, "1,000,000": 1e6, "30k": 30_000, "30 K": 30_000, "1.1k": 1100, "1.5M": 1.5e6,
		"30 000": 30_000, "30\u202f000": 30_000, "30'000": 30_000, "1.000.000": 1e6, "30_000": 30_000, "3e4": 30_000, "010": 10,
	} {
		everywhere(t, "tpm", text, pool.Config{TPM: want})
	}
	for text, want := range map[string]float64{"1,000,000": 1e6, "1,500.5": 1500.5, "1.5k": 1500, "1.500": 1.5} {
		everywhere(t, "max_qps", text, pool.Config{MaxQPS: want})
	}
}

func TestNumberThatMeansTwoThingsIsRefused(t *testing.T) {
	for _, text := range []string{"max_qps: 1,500", "max_qps: 2,5", "{max_qps: 1,500}", "{max_qps: 0,5}", "max_qps: 1,500k", "idle_timeout: 1,500 ms"} {
		assert.Contains(t, refused(t, "#\n"+text, "has a comma that may mark thousands or a decimal; leave it out"), "line 2: ")
	}
	for _, value := range []string{"0,500", "1,5", "1,500k", "1,00,0", "1.2345k", "k", "1e3k", "-1k", "30.000"} {
		refused(t, "tpm: "+value, "line 1: tpm must be a whole number")
	}
	for _, text := range []string{"max_qps: 500m", "rpm: 500m", "tpm: 1.5 m"} {
		refused(t, text, "ends in an m that may mean")
	}
}

func TestCommaInsideBracesStaysInItsNumber(t *testing.T) {
	for _, text := range []string{
		"{tpm: 1,000,000, rpm: 30,000}",
		"{rpm: 30,000,tpm: 1,000,000}",
		"{\n\t\"tpm\": 1,000,000,\n\t\"rpm\": 30,000\n}",
		"x-tier: {a: &tokens 1,000,000, b: {c: &calls 30,000}}\ntpm: *tokens\nrpm: *calls",
	} {
		assert.Equal(t, pool.Config{TPM: 1e6, RPM: 30_000}, sound(t, text))
	}
	assert.Equal(t, 30_000, sound(t, endpoint+"    models: {a: {tpm: 30,000}}").Endpoints[0].Models["a"].TPM)
	refused(t, "{tpm: 30, 500}", "is not a setting")

	cfg := doubtful(t, endpoint+"    headers: {X-Budget: 30,000}", "line 3: endpoints[0].headers.(this key) is sent as an empty header")
	assert.Equal(t, map[string]string{"X-Budget": "30", "000": ""}, cfg.Endpoints[0].Headers)
}

func TestDurationsAsPeopleTypeThem(t *testing.T) {
	for want, texts := range map[time.Duration][]string{
		90 * time.Second:       {"1m30s", "1m 30s", "1.5 min", "1 minute, 30 seconds", "1 min and 30 secs", "90 S", "1min30sec"},
		500 * time.Millisecond: {"500 ms", "500 milliseconds", ".5 sec"},
		24 * time.Hour:         {"1d", "24 hrs", "1 Day", "86,400,000ms"},
	} {
		for _, text := range texts {
			everywhere(t, "idle_timeout", text, pool.Config{IdleTimeout: want})
		}
	}
	everywhere(t, "max_queue_time", "0 seconds", pool.Config{MaxQueueTime: pool.NoWait})
	for _, value := range []string{"30", "1m 30", "-1 min", "-1s", "2 months", "1.2.3 s", "min", `""`, "999999 days"} {
		refused(t, "idle_timeout: "+value, "must be a duration with its unit")
	}
}

func TestNamesInAnyCase(t *testing.T) {
	for text, want := range map[string]pool.Controller{"Auto": pool.Auto, "ErrorWindow": pool.ErrorWindow, "ERROR WINDOW": pool.ErrorWindow, "Fixed": pool.Fixed, "NONE": pool.Fixed} {
		everywhere(t, "adaptive", text, pool.Config{Adaptive: want})
	}
	for _, text := range []string{"RoundRobin", "Round-Robin", "ROUND_ROBIN"} {
		everywhere(t, "routing", text, pool.Config{Routing: pool.RoundRobin})
	}
}

func TestVariableWithADefault(t *testing.T) {
	t.Setenv("SET", "7")
	t.Setenv("EMPTY", "")
	for text, want := range map[string]int{
		"${SET:-5}": 7, "${UNSET:-30k}": 30_000, "${EMPTY:-5}": 5, "${UNSET:-}": 0, "${UNSET:-${SET}}": 7, "${SET:-${UNSET}}": 7, "${UNSET:-${EMPTY:-3}}0": 30,
	} {
		everywhere(t, "rpm", text, pool.Config{RPM: want})
	}
	assert.Equal(t, "http://localhost:8000/v1", sound(t, "endpoints:\n- base_url: ${UNSET:-http://localhost:8000}/v1").Endpoints[0].BaseURL)
	assert.Zero(t, sound(t, "retry.max_retries: ${UNSET:-}").Retry.MaxRetries, "an empty default is not a zero")
	refused(t, "rpm: ${UNSET:-${EMPTY}}", "uses ${EMPTY}, which is not set")
	refused(t, "rpm: ${UNSET:-SECRET", "has a ${ that does not begin")
	refused(t, "rpm: ${UNSET:SECRET}", "${VARIABLE:-default}")
}

func TestDottedKeys(t *testing.T) {
	everywhere(t, "retry.max_retries", "0", pool.Config{Retry: retry.Policy{MaxRetries: retry.None}})
	for _, text := range []string{
		"retry.max_retries: 5\nretry.max_wait: 1s",
		"retry.max_retries: 5\nretry:\n  max_wait: 1s",
		"retry:\nretry.max_retries: 5\nretry.max_wait: 1s",
		"x-r: &r {max_retries: 1, max_wait: 1s}\nretry.max_retries: 5\nretry: {<<: *r}",
	} {
		assert.Equal(t, retry.Policy{MaxRetries: 5, MaxWait: time.Second}, sound(t, text).Retry)
	}
	for text, want := range map[string]string{
		"retry.max_retries: 5\nretry:\n  max_retries: 5": "line 1: retry.max_retries is set twice, here and on line 3",
		"retry.max_wait: 1s\nretry.max_wait: 2s":         "line 2: retry.max_wait is set twice, here and on line 1",
		"retry.max_retrys: 5":                            "line 1: retry.max_retrys is not a setting; did you mean max_retries?",
		"retyr.max_wait: 5s":                             "did you mean retry.max_wait?",
		"rpm.max: 5":                                     "line 1: rpm.max is not a setting",
		endpoint + "    headers.X-Team: a":               `give each its own line under "headers:"`,
	} {
		refused(t, text, want)
	}
}

func TestModelsAndHeadersKeepTheirDots(t *testing.T) {
	e := sound(t, endpoint+"    models: {gpt-4.1: {rpm: 5}, x-ai.rpm: }\n    headers: {retry.after: a, x-team: b}").Endpoints[0]
	assert.Equal(t, map[string]pool.Model{"gpt-4.1": {RPM: 5}, "x-ai.rpm": {}}, e.Models)
	assert.Equal(t, map[string]string{"retry.after": "a", "x-team": "b"}, e.Headers)
}

func TestExtensionKeysHoldAnchors(t *testing.T) {
	const file = `
x-unused: &unused {api_key: "${UNSET}", weight: 0, nonsense: 1}
x-caps: &caps
  rpm: 500
  tpm: 30k
endpoints:
  - <<: *caps
    base_url: https://a.test/v1
    rpm: 5
`
	assert.Equal(t, []pool.Endpoint{{BaseURL: "https://a.test/v1", RPM: 5, TPM: 30_000}}, sound(t, file).Endpoints)
	assert.Equal(t, pool.Config{RPM: 5}, sound(t, `{"x-note": ["any"], "rpm": 5}`))
	refused(t, strings.Replace(file, "*caps", "*unused", 1), "line 2: endpoints[0].api_key uses ${UNSET}")
	refused(t, endpoint+"    x-team: a", "is not a setting")
}

func TestDefaultLosesItsQuotesAsInAShell(t *testing.T) {
	t.Setenv("SET", "7")
	for text, want := range map[string]string{
		`${UNSET:-"abc"}`: "abc", `${UNSET:-'a b'}`: "a b", `${UNSET:-''}`: "", `${UNSET:-"${SET}"}`: "7", `${UNSET:-it's}`: "it's",
	} {
		assert.Equal(t, want, sound(t, endpoint+"    name: "+text).Endpoints[0].Name)
	}
	assert.Equal(t, "${SET}", doubtful(t, endpoint+"    name: ${UNSET:-'${SET}'}", "seems to name a variable").Endpoints[0].Name)
}

func TestExtensionWithSettingsButNoAnchor(t *testing.T) {
	for _, block := range []string{"{rpm: 5}", "{tier: {api_key: SECRET}}", "[{retry.max_wait: 1s}]"} {
		assert.Equal(t, pool.Config{TPM: 1}, doubtful(t, "tpm: 1\nx-caps: "+block, "line 2: x-caps holds settings but no anchor"))
	}
	sound(t, "x-owner: {team: a}\nx-tiers: {small: &small {rpm: 5}}")
}

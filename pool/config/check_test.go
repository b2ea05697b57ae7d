package config_test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
)

func TestVariableInAnotherSyntaxIsSentAsItStands(t *testing.T) {
	for _, value := range []string{
		"$SECRET", "Bearer $SECRET", "$my_key", "%SECRET%", "$(SECRET)", "$env:SECRET", "{{ .SECRET }}", "os.environ/SECRET",
		"a=$SECRET; b=1", "$SECRET,b", `{"k":"$SECRET"}`, "($SECRET)",
	} {
		cfg := doubtful(t, endpoint+"    headers: {Authorization: '"+value+"'}", "line 3: endpoints[0].headers.Authorization seems to name a variable")
		assert.Equal(t, value, cfg.Endpoints[0].Headers["Authorization"])
	}
	for text, want := range map[string]string{
		endpoint + "    api_key: Bearer $SECRET":                   "line 3: endpoints[0].api_key seems",
		endpoint + "    api_key: '%SECRET%'":                       "line 3: endpoints[0].api_key seems",
		endpoint + "    model: $SECRET":                            "line 3: endpoints[0].model seems",
		endpoint + "    name: $SECRET":                             "line 3: endpoints[0].name seems",
		endpoint + "    key_header: $SECRET":                       "line 3: endpoints[0].key_header seems",
		endpoint + "    models: {a: {name: $SECRET}}":              "line 3: endpoints[0].models.a.name seems",
		endpoint + "    models:\n      ${SECRET}:\n        rpm: 1": "line 4: endpoints[0].models.(this key) has a name that seems",
		endpoint + "    headers: {$SECRET: a}":                     "line 3: endpoints[0].headers.(this key) has a name that seems",
		"endpoints:\n- base_url: https://$SECRET/v1":               "line 2: endpoints[0].base_url seems",
		"endpoints:\n- base_url: http://a/?key=$SECRET":            "line 2: endpoints[0].base_url seems",
		"secret_headers: [$SECRET]":                                "line 1: secret_headers[0] seems",
	} {
		doubtful(t, text, want)
	}
	for _, text := range []string{"tpm: $SECRET", "endpoints:\n- base_url: $SECRET", endpoint + "    api_key: $SECRET", endpoint + "    api_key: %SECRET%"} {
		refused(t, text, "; write a variable as ${NAME}")
	}
}

func TestDollarOrPercentThatIsMeantHasNoWarning(t *testing.T) {
	for _, value := range []string{"pa$word", "$5", "caf%C3%A9%AB", "50% or 60%", "?$top=1", "$${NAME}", `{"a":{"b":1}}`} {
		sound(t, endpoint+"    headers: {X-Note: '"+value+"'}")
	}
}

func TestBlankKey(t *testing.T) {
	t.Setenv("SPACE", " ")
	for _, value := range []string{"", `""`, `" "`, "null", "${UNSET:-}", "${SPACE}"} {
		doubtful(t, endpoint+"    api_key: "+value+"\n    rpm: 1", "line 3: endpoints[0].api_key is blank, so the endpoint has no key")
	}
	const second = "endpoints:\n- &a {base_url: 'http://a', api_key: SECRET}\n- <<: *a\n  api_key: "
	assert.Equal(t, "SECRET", doubtful(t, second, "line 4: endpoints[1].api_key is blank, so the endpoint keeps").Endpoints[1].APIKey)
	assert.Empty(t, sound(t, second+`""`).Endpoints[1].APIKey)
}

func TestWeightOfZero(t *testing.T) {
	doubtful(t, endpoint+"    weight: 0", "line 3: endpoints[0].weight is 0, which means not set, so the endpoint has a weight of 1")
	sound(t, endpoint+"    weight: 0.1")
}

func TestValueThatIsReplacedHasNoWarning(t *testing.T) {
	sound(t, "x-a: &a {api_key: '', weight: 0}\n"+endpoint+"    <<: *a\n    api_key: k\n    weight: 2")
	sound(t, "<<: {endpoints: [{base_url: 'http://a', weight: 0}]}\n"+endpoint)
}

func TestFloorAboveACap(t *testing.T) {
	const second = "  - base_url: https://b.test/v1\n"
	for text, want := range map[string]string{
		"max_qps: 1\nmin_qps: 2":                               "line 2: min_qps is above the top-level max_qps",
		"max_qps: 1\nmin_qps: 2\n" + endpoint + second:         "line 2: min_qps is above the top-level max_qps",
		"total_max_qps: 1\nmin_qps: 2":                         "line 2: min_qps is above total_max_qps",
		endpoint + "    max_qps: 1\n    min_qps: 2":            "line 4: endpoints[0].min_qps is above max_qps",
		endpoint + "    min_qps: 2\nmax_qps: 1":                "line 3: endpoints[0].min_qps is above the top-level max_qps",
		endpoint + "    max_qps: 1\nmin_qps: 2":                "line 3: endpoints[0].max_qps is below the top-level min_qps",
		endpoint + "    models: {a: {max_qps: 1}}\nmin_qps: 2": "line 3: endpoints[0].models.a.max_qps is below",
	} {
		doubtful(t, text, want)
	}
	sound(t, "min_qps: 2")
	sound(t, "min_qps: 2\nmax_qps: 2")
	sound(t, "min_qps: 2\nmax_qps: 1\n"+endpoint+"    max_qps: 5")

	t.Setenv("LLMPACE_MIN_QPS", "2")
	doubtful(t, "max_qps: 1", "LLMPACE_MIN_QPS is above")
}

func TestBaseURLThatNamesAnOperation(t *testing.T) {
	const start = "endpoints:\n- base_url: https://a.test"
	for _, path := range []string{
		"/v1/chat/completions", "/chat/completions/", "/v1/messages", "/responses", "/v1/embeddings", "/v1/audio/speech", "/api/chat",
		"/v1beta/models/m:generateContent", "/model/m/converse", "/openai/deployments/d/chat/completions?api-version=1",
	} {
		doubtful(t, start+path, "line 2: endpoints[0].base_url ends in the path of an operation")
	}
	for _, path := range []string{"", "/v1/", "/api/v1", "/v1beta/openai", "/openai/deployments/embeddings", "/team/chat", "/chat/v1"} {
		sound(t, start+path)
	}
}

func TestSettingIndentedAmongTheHeaders(t *testing.T) {
	doubtful(t, endpoint+"    headers:\n      X-Team: a\n      tpm: 900", "line 5: endpoints[0].headers.tpm is sent as a header")
	for _, key := range []string{"max_queue_time", "max_retries", "retry.max_wait"} {
		doubtful(t, endpoint+"    headers:\n      "+key+": 5", "line 4: endpoints[0].headers."+key+" is sent as a header")
	}
	sound(t, endpoint+"    headers: {Model: a}")
}

func TestUnknownVariable(t *testing.T) {
	for name, want := range map[string]string{
		"TOTAL_MAX_QSP":   "did you mean LLMPACE_TOTAL_MAX_QPS?",
		"MAX_RETRIES":     "did you mean LLMPACE_RETRY_MAX_RETRIES?",
		"RETRY__MAX_WAIT": "did you mean LLMPACE_RETRY_MAX_WAIT?",
		"MAX_QUEUE_SIZE":  "did you mean LLMPACE_MAX_QUEUE_LENGTH?",
		"RETRY_MIN_DELAY": "did you mean LLMPACE_RETRY_BASE_DELAY?",
		"RPS":             "did you mean LLMPACE_MAX_QPS?",
		"TPD":             "no setting caps tokens a day",
		"TOTAL_RPM":       "no setting caps the total of calls a minute",
		"API_KEY":         "only a file can set that",
		"SECRET_HEADERS":  "only a file can set that",
		"ENDPOINTS_0_TPM": "only a file can set that",
		"COLOUR":          "unset it",
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("LLMPACE_"+name, "sk-value")
			_, warnings, err := config.Read("")
			if assert.NoError(t, err) && assert.Len(t, warnings, 1) {
				assert.Contains(t, warnings[0].String(), "LLMPACE_"+name+" is not a setting, and is ignored; "+want)
				assert.NotContains(t, warnings[0].String(), "sk-value")
			}
		})
	}
}

func TestVariableInLowerCase(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("names have no case there")
	}
	t.Setenv("llmpace_tpm", "5")
	doubtful(t, "rpm: 1", "did you mean LLMPACE_TPM?")
}

func TestVariableThatTheFileReadsIsKnown(t *testing.T) {
	t.Setenv("LLMPACE_KEY", "k")
	t.Setenv("LLMPACE_MODEL", "m")
	t.Setenv("LLMPACE_EMPTY", "")
	sound(t, endpoint+"    api_key: ${LLMPACE_KEY}\n    model: ${LLMPACE_MODEL:-a}")
}

func TestEmptyFile(t *testing.T) {
	doubtful(t, "\n", "the file is empty")
	sound(t, "# rpm: 500\n")
}

func TestWarningsComeInTheOrderOfTheFile(t *testing.T) {
	_, warnings, err := config.Read(write(t, endpoint+"    weight: 0\n    model: $A\n    api_key:\n"))
	assert.NoError(t, err)
	var lines []int
	for _, w := range warnings {
		lines = append(lines, w.Line)
	}
	assert.Equal(t, []int{3, 4, 5}, lines)
}

func TestCheckReadsAConfigFromCode(t *testing.T) {
	t.Setenv("LLMPACE_COLOUR", "no part of a Config")
	assert.Empty(t, config.Check(pool.Config{}))

	var settings []string
	for _, w := range config.Check(pool.Config{Endpoints: []pool.Endpoint{
		{BaseURL: "https://a.test/v1/messages", APIKey: "${SECRET}"},
		{BaseURL: "://", APIKey: " ", MinQPS: 2, MaxQPS: 1},
	}}) {
		settings = append(settings, w.Setting)
		assert.NotContains(t, w.String(), "SECRET")
	}
	assert.Equal(t, []string{"endpoints[0].base_url", "endpoints[0].api_key", "endpoints[1].api_key", "endpoints[1].min_qps"}, settings)
}

func TestKeyWithMoreThanTheKey(t *testing.T) {
	for _, key := range []string{"Bearer SECRET", "sk SECRET", "sk\u00a0SECRET", "“SECRET”", "‘SECRET’", `SECRET"`, "SECRET,", "SECRET;"} {
		cfg := doubtful(t, endpoint+"    api_key: "+key, "line 3: endpoints[0].api_key has a space, a quote")
		assert.Equal(t, key, cfg.Endpoints[0].APIKey)
	}
	sound(t, endpoint+"    api_key: sk-a_b.c:d+e/f==")
	sound(t, endpoint+"    api_key: Basic SECRET\n    key_header: Authorization")
}

func TestValueThatRunsOnIntoTheNextLine(t *testing.T) {
	t.Setenv("KEY", "SECRET")
	cfg := doubtful(t, endpoint+"    api_key: ${KEY}\n      rpm:500", "line 3: endpoints[0].api_key runs on into the next line")
	assert.Equal(t, "SECRET rpm:500", cfg.Endpoints[0].APIKey)
	doubtful(t, endpoint+"    model: a\n      rpm 500", "line 3: endpoints[0].model runs on")
	refused(t, "rpm: 5\n  tpm:9", "it runs on into the next line")
	sound(t, endpoint+"    name: \"a\n      b\"\n    model:\n      a b")
	sound(t, `{"endpoints": [{"base_url": "http://a", "name": "a \u00e9"}]}`)
}

func TestUnknownTag(t *testing.T) {
	for value, want := range map[string]string{"!env KEY": "KEY", "!SECRET": "", "!!binary a2V5": "a2V5"} {
		cfg := doubtful(t, endpoint+"    api_key: "+value, "line 3: endpoints[0].api_key has a tag that is ignored")
		assert.Equal(t, want, cfg.Endpoints[0].APIKey)
	}
	sound(t, endpoint+"    api_key: !!str 123")
}

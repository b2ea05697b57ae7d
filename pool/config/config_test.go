package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
	"github.com/llmpace/llmpace/retry"
)

const asYAML = `# limits
total_concurrency_limit: ${SLOTS}
total_max_qps: 2.5
adaptive: error-window
routing: Fallback
error_window: {size: 20, cooldown: 1m30s}
retry:
  max_retries: 0
max_queue_time: 0
rpm:
endpoints:
  - &first
    base_url: https://a.test/v1
    api_key: sk-${KEY}
    tpm: 900_000
    headers: {X-Team: "é😀 $${x}"}
  - <<: [*first]
    base_url: https://b.test/v1
    tpm: 1e3
---
`

const asJSON = `{
	"total_concurrency_limit": "${SLOTS}", "total_max_qps": 2.5, "adaptive": "error_window", "routing": "fallback",
	"error_window": {"size": 20, "cooldown": "90s"}, "retry": {"max_retries": 0}, "max_queue_time": "0s", "rpm": null,
	"endpoints": [
		{"base_url": "https:\/\/a.test/v1", "api_key": "sk-${KEY}", "tpm": 900000, "headers": {"X-Team": "\u00e9\ud83d\ude00 $${x}"}},
		{"base_url": "https://b.test/v1", "api_key": "sk-${KEY}", "tpm": 1000, "headers": {"X-Team": "é😀 $${x}"}}
	]
}`

func TestFilesReadTheSameHoweverTheyAreSaved(t *testing.T) {
	t.Setenv("SLOTS", "50")
	t.Setenv("KEY", "a: ${b}")
	headers := map[string]string{"X-Team": "é😀 ${x}"}
	want := pool.Config{
		TotalConcurrencyLimit: 50, TotalMaxQPS: 2.5, Adaptive: pool.ErrorWindow, Routing: pool.Fallback, MaxQueueTime: pool.NoWait,
		ErrorWindow: pool.ErrorWindowConfig{Size: 20, Cooldown: 90 * time.Second}, Retry: retry.Policy{MaxRetries: retry.None},
		Endpoints: []pool.Endpoint{
			{BaseURL: "https://a.test/v1", APIKey: "sk-a: ${b}", TPM: 900_000, Headers: headers},
			{BaseURL: "https://b.test/v1", APIKey: "sk-a: ${b}", TPM: 1000, Headers: headers},
		},
	}
	for _, text := range []string{asYAML, asJSON, strings.ReplaceAll(asYAML, "\n", "\r\n")} {
		for _, e := range []encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
			unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		} {
			data, err := e.NewEncoder().Bytes([]byte(text))
			require.NoError(t, err)
			path := filepath.Join(t.TempDir(), "pool.yaml")
			require.NoError(t, os.WriteFile(path, data, 0o600))
			got, err := config.Load(path)
			require.NoError(t, err, e)
			assert.Equal(t, want, got, e)
		}
	}
}

func TestAdaptiveTakesABooleanOrAName(t *testing.T) {
	for text, want := range map[string]pool.Controller{"": "", "adaptive: true": pool.Auto, `{"adaptive": false}`: pool.Fixed, "adaptive: AIMD": pool.AIMD} {
		cfg, err := config.Parse([]byte(text))
		require.NoError(t, err)
		assert.Equal(t, want, cfg.Adaptive)
	}
}

func TestEnvironmentOverridesTheFile(t *testing.T) {
	for name, value := range map[string]string{"TPM": "7", "ERROR_WINDOW_SIZE": "10", "ERROR_WINDOW_HIGH": "0.6", "ERROR_WINDOW_LOW": "0.1", "ERROR_WINDOW_COOLDOWN": "2s", "RPM": ""} {
		t.Setenv("LLMPACE_"+name, value)
	}
	cfg, err := config.Parse([]byte("tpm: 1\nrpm: 3\nerror_window: {size: 99}"))
	require.NoError(t, err)
	assert.Equal(t, pool.Config{TPM: 7, RPM: 3, ErrorWindow: pool.ErrorWindowConfig{Size: 10, High: 0.6, Low: 0.1, Cooldown: 2 * time.Second}}, cfg)

	for value, want := range map[string]string{"LLMPACE_MAX_QPS": "must be a number", "LLMPACE_ROUTING": "must be one of"} {
		t.Setenv(value, "fast")
		_, err = config.Parse(nil)
		assert.ErrorContains(t, err, value+" "+want)
		t.Setenv(value, "")
	}
}

func TestErrorsGiveTheLineAndNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"rpm: 1\ntotal_max_qsp: 5":                   "line 2: total_max_qsp is not a setting; did you mean total_max_qps?",
		"{\n\"rpm\": 1,\n\"transport\": 5}":          "line 3: transport is not a setting",
		"endpoints:\n- baseURL: x":                   "line 2: endpoints[0].baseURL is not a setting; did you mean base_url?",
		"endpoints:\n- {api_key:sk-SECRET}":          "line 2: endpoints[0].(this key) is not a setting",
		"endpoints:\n- api_key: SECRET":              "line 2: endpoints[0].base_url must be a URL",
		"endpoints:\n- name: a\n  base_url: SECRET":  "line 3: endpoints[0].base_url must be a URL",
		"endpoints:\n- api_key: ${NO_SUCH_VARIABLE}": "line 2: endpoints[0].api_key uses ${NO_SUCH_VARIABLE}, which is not set",
		"endpoints:\n- api_key: ${SECRET":            "line 2: endpoints[0].api_key has a ${",
		"endpoints:\n- api_key: *SECRET":             "names no anchor",
		"endpoints: SECRET":                          "line 1: endpoints must be a list",
		"SECRET":                                     "line 1: the file must be a set",
		"rpm: [SECRET]":                              "line 1: rpm must be a single value",
		"endpoints:\n- api_key: $SECRET":             "line 2: endpoints[0].api_key looks like a variable",
		"tpm: 900.000":                               "line 1: tpm must be a whole number",
		"endpoints: [{api_key: ${SECRET}}]":          "line 1: did not find expected ',' or '}'; inside brackets",
		"rpm: 1\nrpm: 2":                             "line 2: rpm is set twice",
		"rpm: 1.5":                                   "line 1: rpm must be a whole number",
		"tpm: 90,00":                                 "line 1: tpm must be a whole number",
		"max_qps: .nan":                              "line 1: max_qps must be a number",
		"retry:\n  max_wait: 5":                      "line 2: retry.max_wait must be a duration",
		"error_window:\n  low: 0.9\n  high: 0.1":     "line 2: error_window.low 0.9",
		"adaptive: qps":                              "max_qps must be set",
		"rpm: 1\n---\nrpm: 2":                        "line 2: begins a second document",
		"rpm: 1\n# caf\xe9":                          "line 2: is not UTF-8",
		"rpm: 1\n\ttpm: 2":                           "line 2: found a tab",
		"retry: &a {<<: *a}":                         "merges too much, or itself",
	} {
		refused(t, text, want)
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pool.yaml")
	_, err := config.Load(path)
	assert.ErrorIs(t, err, os.ErrNotExist)
	require.NoError(t, os.WriteFile(path, []byte("x: 1"), 0o600))
	_, err = config.Load(path)
	assert.ErrorContains(t, err, "pool.yaml: line 1")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(asYAML))
	f.Add([]byte(asJSON))
	f.Add([]byte("rpm: 5\nendpoints: [{base_url: 'http://a'}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if cfg, err := config.Parse(data); err == nil {
			p, err := pool.New(cfg)
			require.NoError(t, err)
			require.NoError(t, p.Close())
		}
	})
}

func TestMarshallingAsYAMLShowsNoKey(t *testing.T) {
	text, err := yaml.Marshal(pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test", APIKey: "SECRET"}}})
	require.NoError(t, err)
	assert.Contains(t, string(text), "a.test")
	assert.NotContains(t, string(text), "SECRET")
}

func TestModelsAndTimeOutsAreRead(t *testing.T) {
	const file = `
first_token_timeout: 20s
idle_timeout: 1m
secret_headers: [X-Acme-*]
endpoints:
  - base_url: https://a.test/v1
    models:
      gpt-4.1: {name: mine, concurrency_limit: 20, max_qps: 10, rpm: 500, tpm: 30_000}
      small:
      "*": {}
`
	cfg, err := config.Parse([]byte(file))
	require.NoError(t, err)
	assert.Equal(t, pool.Config{
		FirstTokenTimeout: 20 * time.Second, IdleTimeout: time.Minute, SecretHeaders: []string{"X-Acme-*"},
		Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", Models: map[string]pool.Model{
			"gpt-4.1": {Name: "mine", ConcurrencyLimit: 20, MaxQPS: 10, RPM: 500, TPM: 30_000}, "small": {}, "*": {},
		}}},
	}, cfg)

	for old, tc := range map[string]struct{ new, want string }{
		"rpm":        {"rmp", "line 8: endpoints[0].models.gpt-4.1.rmp is not a setting"},
		"name: mine": {`name: "*"`, "line 8: endpoints[0].models.gpt-4.1.name is not the name of a model"},
		"small:":     {"gpt-*:", `line 8: endpoints[0].models has a key that is neither a model's whole name nor "*"`},
		"X-Acme-*":   {"X Acme", "line 4: secret_headers[0] must be the name of a header"},
	} {
		_, err := config.Parse([]byte(strings.Replace(file, old, tc.new, 1)))
		assert.ErrorContains(t, err, tc.want)
	}
}

package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/config"
)

const inModel = endpoint + "    models:\n      a:\n        "

func TestHintKeepsTheUnit(t *testing.T) {
	for key, want := range map[string]string{
		"rps": "max_qps", "QPS": "max_qps", "max_rps": "max_qps", "requests_per_second": "max_qps", "min_rps": "min_qps",
		"qpm": "rpm", "requestsPerMinute": "rpm", "tokens/min": "tpm", "max_tpm": "tpm", "tpm_limit": "tpm", "tpmm": "tpm",
		"total_rps": "total_max_qps", "total_qps": "total_max_qps", "totl_tpm": "total_tpm",
		endpoint + "    rps": "max_qps", inModel + "rps": "max_qps",
	} {
		refused(t, key+": 5", "is not a setting; did you mean "+want+"?")
	}
}

func TestUnitWithNoSettingIsNamed(t *testing.T) {
	for key, want := range map[string]string{
		"tpd": "no setting caps tokens a day", "rpd": "calls a day", "tps": "tokens a second", "rph": "calls an hour", "max_tps": "tokens a second",
		"itpm": "input tokens a minute", "output_tokens_per_minute": "output tokens a minute", "min_rpm": "the only floor is min_qps",
		"total_rpm": "the total of calls a minute", "total_tpd": "the total of tokens a day", inModel + "tpd": "tokens a day",
		"totl_tpd": "is not a setting", "total_rmp": "is not a setting", "xpm": "is not a setting",
	} {
		assert.NotContains(t, refused(t, key+": 5", want), "did you mean")
	}
}

func TestKeyAtTheWrongLevel(t *testing.T) {
	for text, want := range map[string]string{
		endpoint + "api_key: SECRET":             "line 3: api_key is not a setting here; api_key belongs in an endpoint, so check its indent",
		endpoint + "    total_tpm: 5":            "line 3: endpoints[0].total_tpm is not a setting here; total_tpm belongs at the top level",
		"retry:\nmax_wait: 5s":                   "line 2: max_wait is not a setting here; max_wait belongs under retry",
		"retry:\n  max_wait: 5s\n  rpm: 5":       "line 3: retry.rpm is not a setting here",
		inModel + "min_qps: 5":                   "min_qps belongs at the top level or in an endpoint",
		endpoint + "    models:\n      rpm: 5":   "line 4: endpoints[0].models.rpm is where the name of a model belongs",
		endpoint + "    headers:\n    X-Team: a": "line 4: endpoints[0].X-Team is not a setting; if it is one of the headers, indent it further",
		"rpm:\n  tpm: 5":                         "line 2: rpm must be a single value, but this line is indented under it",
		"endpoints:\n  base_url: a":              `line 2: endpoints must be a list, with "- " before each item`,
	} {
		refused(t, text, want)
	}
}

const indented = `# A comment.
total_tpm: 5
endpoints:
  - base_url: https://a.test/v1
    api_key: SECRET

    # Another.
    weight: 2
    models:
      a:
        rpm: 5
        tpm: 5
  - base_url: https://b.test/v1
    key_header: X-Key
retry:
  max_retries: 5
  max_wait: 5s
  base_delay: 1s
routing: fallback
`

func TestTabOrWrongIndentIsNamedWithItsOwnLine(t *testing.T) {
	lines := strings.Split(indented, "\n")
	for i, line := range lines {
		if !strings.Contains(line, ":") {
			continue
		}
		content := strings.TrimLeft(line, " ")
		slips := map[string]string{"\t" + content: "found a tab", "\t" + line: "found a tab"}
		if content != "a:" { // the only key of its block may have any indent
			slips[" "+line] = "has the wrong indent"
			if line != content {
				slips[line[1:]] = "has the wrong indent"
			}
		}
		for slip, want := range slips {
			lines[i] = slip
			refused(t, strings.Join(lines, "\n"), fmt.Sprintf("line %d: %s", i+1, want))
		}
		lines[i] = line
	}
}

func TestSyntaxErrorIsNamedWithItsOwnLine(t *testing.T) {
	for text, want := range map[string]string{
		endpoint + "api_key: SECRET\n    tpm: 5":          "line 3: has the wrong indent; try 4 spaces",
		endpoint + "      api_key: SECRET\n    tpm: 5":    "line 3: has the wrong indent; try 4 spaces",
		endpoint + "  api_key: SECRET\n    tpm: 5":        "line 3: has the wrong indent; try 4 spaces",
		"rpm: 1\r\ntpm: 1\r\n\tmax_qps: 1\r\n":            "line 3: found a tab",
		"```yaml\nrpm: 1\n```":                            "line 1: is a Markdown fence",
		"{\n\t// caps\n\t\"rpm\": 1\n}":                   "line 2: has a comment that neither",
		"// caps\n{\n\"rpm\": 1\n}":                       "line 1: has a comment that neither",
		"rpm:\u00a01\ntpm: 1":                             "line 1: has a no-break space",
		"retry:\n\u00a0\u00a0max_wait: 1s":                "line 2: (this key) is not a setting; it has a no-break space",
		"rpm: 1\ntpm 5\nmax_qps: 1":                       "line 2: needs a colon",
		endpoint + "    api_key: \"SECRET\n    tpm: 5\n":  "line 3: found unexpected end of stream; check the indent, the quotes",
		endpoint + "    api_key: *SECRET\n    tpm: 5":     "line 3: a value begins with *",
		"{\n\"rpm\": 1,\n\"tpm\": 1\n\"max_qps\": 1\n}\n": "line 4: did not find expected ',' or '}'",
	} {
		refused(t, text, want)
	}
}

func TestMissingColonOrSpaceIsNamedWithItsOwnLine(t *testing.T) {
	lines := strings.Split(indented, "\n")
	for i, line := range lines {
		key, value, ok := strings.Cut(line, ":")
		if !ok {
			continue
		}
		for _, slip := range []string{key + ":" + strings.TrimSpace(value), key + value, key + " =" + value} {
			if slip != line {
				lines[i] = slip
				refused(t, strings.Join(lines, "\n"), fmt.Sprintf("line %d: needs a colon and a space", i+1))
			}
		}
		lines[i] = line
	}
	for text, want := range map[string]string{
		endpoint + "    rpm:500":                                   "line 3: needs a colon",
		endpoint + "    api_key:${SECRET} # note: mine\n":          "line 3: needs a colon",
		endpoint + "    rpm:500\n    tpm:9\n":                      "line 3: needs a colon",
		"retry:\n  max_retries:2\n  max_wait:1s\n  base_delay: 1s": "line 2: needs a colon",
		"endpoints:\n  -base_url: http://a\n    rpm: 5":            `line 2: needs a space after its "-"`,
		"secret_headers:\n  - X-Team\n   rpm: 5":                   "line 3: has the wrong indent; try 0 spaces",
	} {
		refused(t, text, want)
	}
}

func TestFirstKeyOfABlockIsJudgedByTheFilesUsualStep(t *testing.T) {
	const block = "retry:\n    max_retries: 2\n  base_delay: 1s\n"
	models := func(indent int) string {
		return endpoint + "    models:\n" + strings.Repeat(" ", indent) + "a:\n        rpm: 5\n        tpm: 5\n      b:\n        rpm: 5"
	}
	for text, want := range map[string]string{
		block + "rpm: 5":                     "line 2: has the wrong indent; try 2 spaces; or else line 3 has the wrong indent; try 4 spaces",
		block + endpoint:                     "line 2: has the wrong indent; try 2 spaces",
		block + "  max_wait: 1s":             "line 2: has the wrong indent; try 2 spaces",
		block + "error_window:\n    size: 5": "line 3: has the wrong indent; try 4 spaces",
		models(4):                            "line 4: has the wrong indent; try 6 spaces",
		models(5):                            "line 4: has the wrong indent; try 6 spaces",
		models(7):                            "line 4: has the wrong indent; try 6 spaces",
		models(8):                            "line 4: has the wrong indent; try 6 spaces",
	} {
		assert.Equal(t, want, refused(t, text, want))
	}
}

func TestHintKeepsTheMeaning(t *testing.T) {
	for key, want := range map[string]string{
		"max_queue_size": "max_queue_length", "maxQueueSize": "max_queue_length", "max_queue_len": "max_queue_length",
		"max_queue_tmie": "max_queue_time", "max_queue_timeout": "max_queue_time", "idletimeout": "idle_timeout",
		"retry.min_delay": "base_delay", "retry:\n  initial_delay": "base_delay",
	} {
		refused(t, key+": 5", "did you mean "+want+"?")
	}
	for _, key := range []string{"retry.min_retries", "retry.min_wait", "max_queue_rate", "min_queue_time"} {
		assert.NotContains(t, refused(t, key+": 5", "is not a setting"), "did you mean")
	}
}

func TestKeyThatHasLostItsColonIsNotQuoted(t *testing.T) {
	for _, slip := range []string{
		"api_key sk-my-SECRET", "api_key SECRET: a", "api_key, SECRET", "api_key-SECRET: a", "key.sk-SECRET: a", "headers.SECRET",
	} {
		refused(t, "endpoints:\n- {base_url: 'http://a/v1', "+slip+"}", "line 2: endpoints[0].(this key) is not a setting")
	}
	refused(t, endpoint+"    headers: {Authorization Bearer SECRET}", "line 3: endpoints[0].headers")
}

func TestModelGivenAsANameIsShownTheForm(t *testing.T) {
	_, err := config.Parse([]byte("endpoints:\n- base_url: https://a.test/v1\n  models:\n    m: my-deployment\n"))
	assert.ErrorContains(t, err, "line 4")
	assert.ErrorContains(t, err, "{name: the-other-name}")
}

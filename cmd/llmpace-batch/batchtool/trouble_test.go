package batchtool

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

func TestAFailureIsToldInTheProvidersWordsWithAdviceThatCanHelp(t *testing.T) {
	for _, c := range []struct {
		status       int
		said, advice string
	}{
		{404, "The model `gpt-4p` does not exist", "Check the name of the model"},
		{400, "Unsupported parameter: 'max_tokens'", "mend or remove them"},
		{400, "Invalid model name passed in model=m", "Check the name of the model"},
		{407, "Who are you", "password of the proxy"},
		{401, "Incorrect API key provided", "Check the API key"},
		{402, "Your credit balance is too low", "Add credit"},
		{403, "Country, region, or territory not supported", "Check that this key may use"},
		{200, "Please sign in", "check that the base URL is that of the API"},
		{500, "The server had an error", "run the same command again"},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, hosts := onNetwork(t, prompts(3), "retry: {max_retries: 0}", "http://api.test")
			hosts["api.test"] = serving(t, b)
			b.setHook(func(w http.ResponseWriter, _ string) bool {
				w.WriteHeader(c.status)
				if c.status == http.StatusOK {
					fmt.Fprintf(w, "<html><title>%s</title></html>", c.said)
				} else {
					fmt.Fprintf(w, `{"error":{"message":%q}}`, c.said)
				}
				return true
			})
			assert.Equal(t, incomplete, b.run())
			assert.Equal(t, 1, strings.Count(b.stderr, c.said), b.stderr)
			assert.Regexp(t, fmt.Sprintf(`\d \w+ failed.*: %d %s: `, c.status, http.StatusText(c.status)), b.stderr)
			assert.Contains(t, b.stderr, c.advice)
			assert.Equal(t, c.status == 500, strings.Contains(b.stderr, "command again"), b.stderr)
		})
	}
}

func TestKindsAreCountedApartAndQuoteNoSecret(t *testing.T) {
	var input string
	for i := range 5 {
		input += fmt.Sprintf(`{"prompt":"%d: the patient's diagnosis"}`+"\n", i)
	}
	b := newBench(t, input)
	b.setHook(func(w http.ResponseWriter, prompt string) bool {
		if prompt < "2" {
			http.Error(w, fmt.Sprintf("too long by %c tokens", prompt[0]), http.StatusBadRequest)
		} else {
			http.Error(w, fmt.Sprintf("\x1b[2Jflagged %s for %s", prompt, testKey), http.StatusBadRequest)
		}
		return true
	})
	assert.Equal(t, incomplete, b.run())
	assert.Regexp(t, `2 items failed.*: too long by \d tokens`, b.stderr)
	assert.Regexp(t, `3 items failed.*flagged \[hidden\] for \[hidden\]`, b.stderr)
	assert.NotRegexp(t, "patient|sk-test|\x1b", b.stderr+b.stdout)
}

func TestAnErrorInASuccessIsNoAnswer(t *testing.T) {
	for _, body := range []string{`{"object":"error","message":"model not found","code":404}`, `[{"error":{"code":400}}]`, "null", ` "ok"`} {
		b := newBench(t, prompts(1))
		b.setHook(replying(http.StatusOK, body))
		assert.Equal(t, incomplete, b.run(), body)
		assert.Equal(t, "bad_reply", b.records()["p0"].Error.Code, body)
		assert.Contains(t, b.stderr, "1 item failed at "+strings.TrimPrefix(b.url, "http://")+": 200 OK")
		b.setHook(nil)
		assert.Equal(t, succeeded, b.run(), body)
		assert.Equal(t, 2, b.sends()["p0"], body)
	}
}

func replying(status int, body string) func(http.ResponseWriter, string) bool {
	return func(w http.ResponseWriter, _ string) bool {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
		return true
	}
}

func TestTheCauseIsShownWhileNothingSucceeds(t *testing.T) {
	for cause, reply := range map[string]string{
		"429 Too Many Requests: Slow down":           "429 No\r\nRetry-After: 20\r\n\r\nSlow down",
		"200 OK: an error of the class rate_limited": "200 OK\r\n\r\n" + `{"error":{"code":429}}`,
		"reading the reply: unexpected EOF":          "200 OK\r\nContent-Length: 99\r\n\r\n" + `{"choices":[`,
	} {
		synctest.Test(t, func(t *testing.T) {
			b, hosts := onNetwork(t, prompts(20), "max_qps: 1", "http://api.test")
			hosts["api.test"] = saying("HTTP/1.0 " + reply)
			assert.Equal(t, incomplete, b.run())
			before, _, found := strings.Cut(b.stderr, "failed at api.test: "+cause)
			assert.True(t, found, b.stderr)
			assert.LessOrEqual(t, strings.Count(before, "/20 done"), 2, "a line of progress comes every 5 s")
		})
	}
}

func TestARedirectLoopIsNotSaidToPass(t *testing.T) {
	b := newBench(t, prompts(1))
	b.setHook(func(w http.ResponseWriter, _ string) bool {
		w.Header().Set("Location", "/v1/chat/completions")
		w.WriteHeader(http.StatusTemporaryRedirect)
		return true
	})
	assert.Equal(t, incomplete, b.run())
	assert.Contains(t, b.stderr, "redirects\n  Check that the base URL")
	assert.NotContains(t, b.stderr, "again")
}

func TestSecretsAreFoundWhereverSettingsHaveThem(t *testing.T) {
	assert.ElementsMatch(t, secrets{"key", "token", "own", "password", "query"}, secretsOf(pool.Config{
		SecretHeaders: []string{"x-own-*"},
		Endpoints: []pool.Endpoint{{
			BaseURL: "https://user:password@api.test/v1?key=query&api-version=1", APIKey: "key",
			Headers: map[string]string{"Authorization": "Bearer token", "X-Own-Pass": "own", "Accept": "json"},
		}},
	}))
}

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

func TestEverChangingMessagesAreCountedTogether(t *testing.T) {
	var tally tally
	for letter := 'a'; letter <= 'z'; letter++ {
		tally.addItem(trouble{code: "fatal", status: 400, text: string(letter)})
	}
	lines := tally.news()
	assert.Len(t, lines, mostWordings+1)
	assert.Contains(t, lines, "21 items failed: various messages, such as f")
	assert.Empty(t, tally.news())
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

package batchtool

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMistakesAreNamed(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", "")
	t.Setenv("OPENAI_BASE_URL", "")
	b := newBench(t, prompts(1))
	empty := filepath.Join(t.TempDir(), "empty")
	b.write(empty, "\n")
	for why, args := range map[string][]string{
		"unexpected argument":  {"file"},
		"not both":             {"-demo"},
		"needs -demo":          {"-compare"},
		"both needed":          {"-out", ""},
		"must be a file":       {"-out", "-"},
		"same file":            {"-out", b.in},
		"no such file":         {"-in", b.in + "x"},
		"is a directory":       {"-in", t.TempDir()},
		"has no requests":      {"-in", empty},
		"no endpoint":          {"-config", ""},
		"Adaptive":             {"-adaptive", "fast"},
		"-stop-error-rate":     {"-stop-error-rate", "95"},
		"provided but not def": {"-workers", "8"},
	} {
		assert.Equal(t, refused, b.run(args...), why)
		assert.Contains(t, b.stderr, why)
	}
	assert.Empty(t, b.sends())
}

func TestTheEnvironmentStandsInForAConfig(t *testing.T) {
	b := newBench(t, prompts(1))
	t.Setenv("OPENAI_API_KEY", testKey)
	t.Setenv("OPENAI_BASE_URL", b.url+"/v1")
	assert.Equal(t, succeeded, b.run("-config", ""))
	assert.Equal(t, map[string]int{"p0": 1}, b.sends())
}

func TestARunThatOnlyFailsStopsEarly(t *testing.T) {
	b := newBench(t, prompts(1000))
	b.setHook(func(w http.ResponseWriter, _ string) bool {
		w.WriteHeader(http.StatusNotFound)
		return true
	})
	assert.Equal(t, incomplete, b.run())
	assert.Contains(t, b.stdout, "early_stop: error_rate=100% over last 100 requests")
	assert.Contains(t, b.stderr, "failed (fatal): the provider answered 404")
	assert.Less(t, len(b.records()), 200)
}

func TestBadItemsDoNotKeepASecondRunFromTheRest(t *testing.T) {
	b := newBench(t, prompts(600))
	b.setHook(func(w http.ResponseWriter, prompt string) bool {
		if len(prompt) == len("p100") && prompt[3]%2 == 0 {
			w.WriteHeader(http.StatusBadRequest)
		}
		return false
	})
	require.Equal(t, incomplete, b.run())
	b.write(b.in, prompts(1100))
	require.Equal(t, incomplete, b.run())
	assert.Len(t, b.records(), 1100)
}

func TestComparePrintsBothReports(t *testing.T) {
	b := newBench(t, prompts(5))
	require.Equal(t, succeeded, b.runWith("-demo", "-compare", "-in", b.in, "-adaptive", "aimd"))
	assert.Regexp(t, `(?s)Without adaptation.*With adaptation \(aimd\)`, b.stdout)
	assert.Equal(t, 2, strings.Count(b.stdout, "5 ok"))
}

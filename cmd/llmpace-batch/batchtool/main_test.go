package batchtool

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
)

func TestMistakesAreNamed(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", "")
	t.Setenv("OPENAI_BASE_URL", "")
	b := newBench(t, prompts(1))
	empty := filepath.Join(t.TempDir(), "empty")
	b.write(empty, "\n")
	for why, args := range map[string][]string{
		"unexpected argument":    {"file"},
		"not both":               {"-demo"},
		"needs -demo":            {"-compare"},
		"both needed":            {"-out", ""},
		"such as windows-1252":   {"-encoding", "ansi"},
		"same file":              {"-out", b.in},
		"no such file":           {"-in", b.in + "x"},
		"directory; name a file": {"-in", t.TempDir()},
		"has no requests":        {"-in", empty},
		"no endpoint":            {"-config", ""},
		"Adaptive":               {"-adaptive", "fast"},
		"-stop-error-rate":       {"-stop-error-rate", "95"},
		"provided but not def":   {"-workers", "8"},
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
	assert.Contains(t, b.stderr, "404 Not Found")
	assert.Less(t, len(b.records()), 200)
}

func TestBadItemsDoNotKeepASecondRunFromTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(400), "concurrency_limit: 16\nretry: {max_retries: 0}", "http://api.test")
		hosts["api.test"] = serving(t, b)
		b.setHook(func(w http.ResponseWriter, prompt string) bool {
			if len(prompt) == len("p100") && prompt[3]%2 == 0 {
				w.WriteHeader(http.StatusBadRequest)
			}
			return false
		})
		require.Equal(t, incomplete, b.run())
		b.write(b.in, prompts(450))
		require.Equal(t, incomplete, b.run())
		assert.Len(t, b.records(), 450)
	})
}

func TestComparePrintsBothReports(t *testing.T) {
	b := newBench(t, prompts(5))
	require.Equal(t, succeeded, b.runWith("-demo", "-compare", "-in", b.in, "-adaptive", "aimd"))
	assert.Regexp(t, `(?s)Without adaptation.*With adaptation \(aimd\)`, b.stdout)
	assert.Equal(t, 2, strings.Count(b.stdout, "5 ok"))
}

func TestControllersAreNamedInAnyCase(t *testing.T) {
	for name, want := range map[string]pool.Controller{"AIMD": pool.AIMD, "Error-Window": pool.ErrorWindow, "None": pool.Fixed, "TRUE": pool.Auto} {
		cfg, err := (&options{demo: true, adaptive: name}).settings()
		require.NoError(t, err)
		assert.Equal(t, want, cfg.Adaptive)
	}
}

func TestDoubtfulSettingsAreToldOnce(t *testing.T) {
	t.Setenv("LLMPACE_RMP", "60")
	b := newBench(t, prompts(1))
	b.configure("/v1/chat/completions")
	t.Setenv("OPENAI_API_KEY", testKey)
	t.Setenv("OPENAI_BASE_URL", b.url+"/v1/chat/completions")
	for config, origin := range map[string]string{b.config: b.config + ": line 3", "": "OPENAI_BASE_URL"} {
		require.Equal(t, succeeded, b.run("-config", config))
		assert.Equal(t, 2, strings.Count(b.stderr, "warning: "), b.stderr)
		assert.Contains(t, b.stderr, "warning: "+origin)
		assert.Contains(t, b.stderr, "LLMPACE_RMP")
		assert.NotContains(t, b.stdout, "warning")
	}
}

func TestARedirectPastTheEndpointsIsToldOnce(t *testing.T) {
	b := newBench(t, prompts(3))
	elsewhere := b.url
	redirect := httptest.NewServer(http.RedirectHandler(elsewhere+"/v1/chat/completions", http.StatusTemporaryRedirect))
	defer redirect.Close()
	b.url = redirect.URL
	b.configure("/v1")
	require.Equal(t, succeeded, b.run(), b.stderr)
	assert.Equal(t, 1, strings.Count(b.stderr, "warning: "), b.stderr)
	assert.Contains(t, b.stderr, strings.TrimPrefix(elsewhere, "http://"))
}

func TestTheBoundOnCallsInFlightIsToldOnce(t *testing.T) {
	var stderr strings.Builder
	d := newDisplay(&options{stderr: &stderr}, 10, 2, nil)
	d.event(pool.Event{Kind: pool.SlotAcquired})
	assert.Empty(t, stderr.String())
	for range 3 {
		d.event(pool.Event{Kind: pool.SlotAcquired})
		d.event(pool.Event{Kind: pool.SlotReleased})
	}
	assert.Equal(t, 1, strings.Count(stderr.String(), "2 calls are in flight"))
}

func TestCancelledAttemptsAreNoErrors(t *testing.T) {
	var stderr strings.Builder
	d := newDisplay(&options{stderr: &stderr}, 10, 10, func() []string { return nil })
	d.event(pool.Event{Kind: pool.SlotReleased, Outcome: pool.Answered})
	d.event(pool.Event{Kind: pool.SlotReleased, Outcome: pool.ProviderFailed, Class: retry.Overloaded})
	d.event(pool.Event{Kind: pool.SlotReleased, Outcome: pool.Abandoned, Class: retry.Fatal})
	d.show(batch.Progress{Done: 1, Total: 10})
	assert.Contains(t, stderr.String(), " 50% errors")
}

func TestCapsRaiseTheBoundOnCallsInFlight(t *testing.T) {
	two := []pool.Endpoint{{ConcurrencyLimit: 3000}, {}}
	assert.Equal(t, defaultMaxItems, maxItems(pool.Config{TotalConcurrencyLimit: 8}))
	assert.Equal(t, 5000, maxItems(pool.Config{Endpoints: two, TotalConcurrencyLimit: 5000}))
	assert.Equal(t, 4000, maxItems(pool.Config{Endpoints: two, ConcurrencyLimit: 1000}))
}

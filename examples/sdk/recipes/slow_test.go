package main

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func lanesOf(p *pool.Pool) string {
	var report strings.Builder
	printLanes(&report, p)
	return report.String()
}

// reportUnderLoad returns what printLanes shows half a minute after many calls were started.
func reportUnderLoad(t *testing.T, cfg pool.Config, provider fake.Config) (report string) {
	const calls = 60
	synctest.Test(t, func(t *testing.T) {
		cfg.Transport = fake.New(provider)
		p := newPool(t, cfg)
		client := newOpenAIClient(p)
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		for range calls {
			wg.Go(func() { _, _ = chat(ctx, client) }) // most are cancelled
		}
		time.Sleep(30500 * time.Millisecond)
		report = lanesOf(p)
		cancel()
		wg.Wait()
	})
	return report
}

func TestTheReportNamesACauseThatThePageExplains(t *testing.T) {
	told := []fake.Limit{{Amount: 20, Per: time.Minute}}
	hidden := []fake.Limit{{Amount: 20, Per: time.Minute, Hidden: true}}
	page := readPage(t, "recipes.md")
	for cause, test := range map[string]struct {
		pool     pool.Config
		provider fake.Config
	}{
		"nothing":           {pool.Config{}, fake.Config{FirstToken: 20 * time.Second}},
		"rpm":               {pool.Config{RPM: 10}, fake.Config{}},
		"total_max_qps":     {pool.Config{TotalMaxQPS: 1}, fake.Config{}},
		"concurrency_limit": {pool.Config{ConcurrencyLimit: 1}, fake.Config{FirstToken: time.Second}},
		"requests":          {pool.Config{}, fake.Config{Limits: told}},
		"hold":              {pool.Config{}, fake.Config{Limits: hidden, RetryAfter: time.Minute}},
		"down":              {pool.Config{}, fake.Config{Fault: always(http.StatusServiceUnavailable)}},
	} {
		t.Run(cause, func(t *testing.T) {
			assert.Contains(t, reportUnderLoad(t, test.pool, test.provider), "waiting for "+cause+"\n")
			assert.Regexp(t, "(?m)^\\|[^|]*`"+cause+"`", page)
		})
	}
}

func TestThePageShowsARealReport(t *testing.T) {
	report := reportUnderLoad(t, pool.Config{ConcurrencyLimit: 2}, fake.Config{FirstToken: 2 * time.Second})
	assert.Contains(t, readPage(t, "recipes.md"), report)
}

func TestTheReportShowsALaneThatIsBenched(t *testing.T) {
	onLoopback(t, map[string]http.Handler{openAIHost: fake.New(fake.Config{Fault: always(http.StatusPaymentRequired)})})
	p := newPool(t, pool.Config{})
	_, err := chat(t.Context(), newOpenAIClient(p))
	require.Error(t, err)
	assert.Contains(t, lanesOf(p), "api.openai.com gpt-4o-mini: benched")
}

package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

// scraped returns a pool, and a function that fetches its page of metrics.
func scraped(t *testing.T, attrs ...attribute.KeyValue) (*pool.Pool, func() string) {
	p, err := pool.New(pool.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	handler, err := metrics(p, attrs...)
	require.NoError(t, err)
	return p, func() string {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		require.Equal(t, http.StatusOK, w.Code, w.Body.String())
		return w.Body.String()
	}
}

// pageAfterCalls returns the page after three calls, and the key that they had.
func pageAfterCalls(t *testing.T) (page, key string) {
	p, scrape := scraped(t)
	api := provider.Fake{QPS: 1, Burst: 60, Latency: 1}.Start()
	defer api.Close()
	for range 3 {
		require.NoError(t, api.Ask(p.Client(), "Name a river.", nil))
	}
	return scrape(), api.Key
}

var (
	seriesLine = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} \S+$`)
	labelPair  = regexp.MustCompile(`(\w+)="([^"]*)"`)
)

func TestScrape(t *testing.T) {
	page, key := pageAfterCalls(t)
	assert.Regexp(t, `(?m)^llmpace_calls_total\{.*"completed".*\} 3$`, page)
	assert.Regexp(t, `(?m)^llmpace_lane_tokens_total\{.*model="fake".*\} 60$`, page)
	assert.Regexp(t, `(?m)^gen_ai_client_operation_duration_seconds_count\{.*gen_ai_request_model="fake".*\} 3$`, page)
	assert.NotContains(t, page, key)
	assert.NotContains(t, page, "river")
}

// The file has the series of the first release, on which dashboards depend.
func TestSeriesKeepTheirNamesTypesAndLabels(t *testing.T) {
	text, err := os.ReadFile("testdata/series.txt")
	require.NoError(t, err)
	page, _ := pageAfterCalls(t)

	var got []string
	for _, series := range seriesLine.FindAllStringSubmatch(page, -1) {
		name := series[1]
		if !slices.Contains(strings.Fields(string(text)), name) {
			continue
		}
		words := []string{name, regexp.MustCompile(`# TYPE ` + name + ` (\w+)`).FindStringSubmatch(page)[1]}
		for _, label := range labelPair.FindAllStringSubmatch(series[2], -1) {
			switch key := label[1]; {
			case key == "endpoint" || key == "model":
				words = append(words, key)
			case !strings.HasPrefix(key, "otel_scope_"):
				words = append(words, key+"="+label[2])
			}
		}
		got = append(got, strings.Join(words, " "))
	}
	assert.ElementsMatch(t, strings.Split(strings.TrimSpace(string(text)), "\n"), got)
}

func TestNoNameSpoilsAScrape(t *testing.T) {
	p, scrape := scraped(t, attribute.String("app\xff", "x\xff"), attribute.String("", "x"), attribute.String("le", "x"), attribute.String("model", "x"))
	models := []string{"caf\xe9", "caf\xe8", "a\"\n\\\x00", "", "other", strings.Repeat("\xffé", 1<<16)}
	for _, model := range models {
		require.NoError(t, p.Do(t.Context(), pool.Call{Model: model}, func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, nil }))
	}

	page := scrape()
	assert.Regexp(t, fmt.Sprintf(`(?m)^llmpace_calls_total\{.*"completed".*\} %d$`, len(models)), page)
	assert.Regexp(t, `(?m)^llmpace_lane_attempts_total\{.*model="caf\x{FFFD}".*"completed".*\} 2$`, page)
	assert.Regexp(t, `(?m)^llmpace_queue_duration_seconds_count\{.*model="caf\x{FFFD}".*\} 2$`, page)
	assert.NotRegexp(t, `\ble=.*\ble=|.{1000}`, page)
}

func TestDocumentedQueriesNameWhatAScrapeShows(t *testing.T) {
	library, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/llmpace/llmpace").Output()
	require.NoError(t, err)
	doc, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(library)), "docs", "observability.md"))
	require.NoError(t, err)
	page, _ := pageAfterCalls(t)
	labelsOf := map[string]string{}
	for _, series := range seriesLine.FindAllStringSubmatch(page, -1) {
		labelsOf[series[1]] += "," + series[2]
	}
	selector := regexp.MustCompile(`\b((?:llmpace|gen_ai)_\w+)(?:\{([^}]*)\})?`)
	grouping := regexp.MustCompile(`by \(([^)]*)\)`)

	queries := regexp.MustCompile("(?s)```promql\n(.*?)```").FindAllStringSubmatch(string(doc), -1)
	require.Len(t, queries, 5)
	for _, q := range queries {
		var groupedBy []string
		for _, by := range grouping.FindAllStringSubmatch(q[1], -1) {
			groupedBy = append(groupedBy, strings.Split(by[1], ", ")...)
		}
		selectors := selector.FindAllStringSubmatch(grouping.ReplaceAllString(q[1], ""), -1)
		require.NotEmpty(t, selectors, q[1])
		for _, s := range selectors {
			name, matchers := s[1], s[2]
			require.Contains(t, labelsOf, name)
			for _, key := range groupedBy {
				assert.Contains(t, labelsOf[name], ","+key+"=", name)
			}
			for matcher := range strings.FieldsSeq(strings.ReplaceAll(matchers, ",", " ")) {
				assert.Contains(t, labelsOf[name], ","+strings.Replace(matcher, "!=", "=", 1), name)
			}
		}
	}
}

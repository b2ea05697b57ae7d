package bench

import (
	"bytes"
	"encoding/xml"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/internal/lab/sim"
)

var full = flag.Bool("full", false, "run every scenario on three seeds, and write the chart")

var clients = []struct {
	name   string
	client sim.Client
}{
	{"llmpace", sim.Pool},
	{"openai-go", peer(openAI).client},
	{"go-retryablehttp", peer(retryable).client},
	{"failsafe-go", peer(failsafe).client},
	{"x/time/rate", tuned},
}

func mean(t *testing.T, sc sim.Scenario, client sim.Client, seeds int) (m sim.Score) {
	for seed := range seeds {
		synctest.Test(t, func(*testing.T) {
			s, n := sc.Run(client, uint64(seed+1)), float64(seeds)
			m = sim.Score{Pace: m.Pace + s.Pace/n, Refused: m.Refused + s.Refused/n, Lost: m.Lost + s.Lost/n}
		})
	}
	return m
}

func named(scenarios []sim.Scenario, name string) sim.Scenario {
	return scenarios[slices.IndexFunc(scenarios, func(sc sim.Scenario) bool { return sc.Name == name })]
}

// TestTable prints the table of docs/benchmarks.md, or without -full its first row.
// Under -short it prints a gateway's, which has far fewer calls.
func TestTable(t *testing.T) {
	scenarios, seeds := short.Pick(sim.Scenarios[:1], []sim.Scenario{named(sim.Gateways, "litellm-rpm-20")}), 1
	if *full {
		scenarios, seeds = sim.Scenarios, 3
	}
	fmt.Print("| Scenario |")
	for _, c := range clients {
		fmt.Printf(" %s |", c.name)
	}
	fmt.Println("\n|---|" + strings.Repeat("---|", len(clients)))
	for _, sc := range scenarios {
		row := "| " + sc.Name + " |"
		for i, c := range clients {
			s := mean(t, sc, c.client, seeds)
			if i == 0 {
				assert.True(t, s.Meets(sc.Target), "%s: %v", sc.Name, s)
			}
			assert.Less(t, s.Lost, 0.5, "%s is set up wrongly", c.name)
			if row += fmt.Sprintf(" %.1f / %.1f", 100*s.Pace, 100*s.Refused); s.Lost > 0 {
				row += fmt.Sprintf(" / **%.2f**", 100*s.Lost)
			}
			row += " |"
		}
		fmt.Println(row)
	}
}

func TestChart(t *testing.T) {
	short.Skip(t, "it simulates a whole scenario twice")
	sc := named(sim.Scenarios, "neighbour")
	with, without := &trace{colour: "#0969da"}, &trace{colour: "#d1600f"}
	label := func(name string, s sim.Score) string {
		return fmt.Sprintf("%s: %.1f%% refused, %.1f%% lost", name, 100*s.Refused, 100*s.Lost)
	}
	without.name = label("openai-go's retries", mean(t, sc, without.watch(peer(openAI).client), 1))
	with.name = label("llmpace", mean(t, sc, with.watch(sim.Pool), 1))
	svg := chart(without, with)

	var drawn struct {
		Lines []struct{} `xml:"polyline"`
	}
	require.NoError(t, xml.Unmarshal([]byte(svg), &drawn))
	assert.Len(t, drawn.Lines, 4)
	assert.Greater(t, slices.Max(without.refused), 10*slices.Max(with.refused))
	if *full {
		require.NoError(t, os.WriteFile("../../../docs/chart.svg", []byte(svg), 0o644))
	}
}

// BenchmarkCall times a call with a 4 KB prompt, on a transport that answers at
// once with OpenAI's limit headers.
func BenchmarkCall(b *testing.B) {
	body := `{"model":"m","max_tokens":600,"messages":[{"role":"user","content":"` + strings.Repeat("The ferry leaves at 7:40, if it is calm. ", 100) + `"}]}`
	call := func(rt http.RoundTripper) (*http.Response, error) {
		req, _ := http.NewRequestWithContext(b.Context(), http.MethodPost, sim.BaseURL(0)+"/chat/completions", strings.NewReader(body))
		req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer key-0"}}
		return rt.RoundTrip(req)
	}
	cfg := fake.Config{Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, 1e9), fake.PerMinute(fake.Tokens, fake.Bucket, 1e12)}}
	sample, err := call(fake.New(cfg))
	require.NoError(b, err)
	answer, _ := io.ReadAll(sample.Body)
	bare := transportFunc(func(req *http.Request) (*http.Response, error) {
		_, _ = io.Copy(io.Discard, req.Body)
		resp := *sample
		resp.Header, resp.Body = sample.Header.Clone(), io.NopCloser(bytes.NewReader(answer))
		return &resp, req.Body.Close()
	})
	timed := func(name string, rt http.RoundTripper) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				resp, err := call(rt)
				if err != nil {
					b.Fatal(err)
				}
				_, _ = io.ReadAll(resp.Body)
				_ = resp.Body.Close()
			}
		})
	}
	p, closePool := sim.Pool(sim.Scenario{}, bare)
	defer closePool()
	timed("bare", bare)
	timed("llmpace", p)
	timed("go-retryablehttp", retryable(bare))
	timed("failsafe-go", failsafe(bare))
}

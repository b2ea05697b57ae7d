package batch

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Progress is how far a run has come.
type Progress struct {
	Done, Failed int     // Done includes Failed
	Total        int     // from the Config
	ErrorRate    float64 // over the last StopWindow items

	Concurrency int     // what the pool allows now or, if it has no limit, the calls in flight
	QPS         float64 // the pool's sends a second

	TimeLeft time.Duration // at the recent pace; 0 if unknown
}

// A Report sums up a run. It marshals as JSON, and prints as text.
type Report struct {
	Total      int            `json:"total"` // items that have a result
	OK         int            `json:"ok"`
	Failed     int            `json:"failed"`
	NotStarted int            `json:"not_started"` // of Config.Total
	Errors     map[string]int `json:"errors"`      // by the name of a [retry.Class], "panic" or "other"
	ErrorRate  float64        `json:"error_rate"`

	Retries      int `json:"retries"`
	RateLimited  int `json:"rate_limited"`
	InputTokens  int `json:"input_tokens"`
	OutputTokens int `json:"output_tokens"`

	Seconds float64 `json:"duration_seconds"`

	// These are the whole pool's. The last three are of Progress.Concurrency,
	// sampled up to ten times a second.
	ConcurrencyChanges int     `json:"concurrency_changes"`
	MinConcurrency     int     `json:"min_concurrency"`
	MaxConcurrency     int     `json:"max_concurrency"`
	MeanConcurrency    float64 `json:"mean_concurrency"`

	Stopped string `json:"stopped,omitempty"` // the text of [Run.Err]
}

// printedStep is as fine as a reader cares to know the length of a run.
const printedStep = 100 * time.Millisecond

// String returns the report as lines of text.
func (r Report) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-12s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("items", "%d: %d ok, %d failed (%.1f%%)", r.Total, r.OK, r.Failed, 100*r.ErrorRate)
	for _, class := range slices.Sorted(maps.Keys(r.Errors)) {
		line("", "%d %s", r.Errors[class], class)
	}
	if r.NotStarted > 0 {
		line("not started", "%d", r.NotStarted)
	}
	line("retries", "%d", r.Retries)
	line("429s", "%d", r.RateLimited)
	line("tokens", "%d in, %d out", r.InputTokens, r.OutputTokens)
	line("duration", "%v", time.Duration(r.Seconds*float64(time.Second)).Round(printedStep))
	line("concurrency", "min %d, max %d, mean %.1f; %d changes", r.MinConcurrency, r.MaxConcurrency, r.MeanConcurrency, r.ConcurrencyChanges)
	if r.Stopped != "" {
		line("stopped", "%s", r.Stopped)
	}
	return strings.TrimSuffix(b.String(), "\n")
}

package otelpool

import (
	"context"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// The bounds of the buckets. A view can set others.
var (
	// As the conventions advise.
	secondBounds = []float64{0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28, 2.56, 5.12, 10.24, 20.48, 40.96, 81.92}
	tokenBounds  = []float64{1, 4, 16, 64, 256, 1024, 4096, 16384, 65536, 262144, 1048576, 4194304, 16777216, 67108864}

	// These go on doubling, since a reasoning model or a spent allowance takes many minutes.
	longSecondBounds = slices.Concat(secondBounds, []float64{163.84, 327.68, 655.36, 1310.72})
)

// histograms is the instruments that events feed.
type histograms struct {
	base                 labels
	call, attempt, queue metric.Float64Histogram
	tokens               metric.Int64Histogram

	mu      sync.Mutex
	servers map[groupAt]bool
}

// maxServers bounds the series of groups that move from one server to another, as endpoints are reconfigured.
const maxServers = 3 * maxGroups

type groupAt struct {
	pair
	server string
}

// labels returns the attributes of an event of the group p.
func (h *histograms) labels(p pair, e *pool.Event) labels {
	if p == overflow { // which has any number of servers
		return genAILabels(h.base, p, "", e)
	}
	at := groupAt{p, label(e.Server)}
	h.mu.Lock()
	if len(h.servers) < maxServers {
		h.servers[at] = true
	}
	if !h.servers[at] {
		at.server = ""
	}
	h.mu.Unlock()
	return genAILabels(h.base, p, at.server, e)
}

func newHistograms(m *maker, base labels) *histograms {
	// Prometheus keeps this label for the bound of a bucket, and refuses a page that has it twice.
	base = slices.DeleteFunc(slices.Clone(base), func(kv attribute.KeyValue) bool { return kv.Key == "le" })
	return &histograms{
		base:    base,
		servers: map[groupAt]bool{},
		call:    m.seconds("gen_ai.client.operation.duration", "GenAI operation duration.", secondBounds),
		attempt: m.seconds("llmpace.attempt.duration", "Time from an attempt's admission to the end of its body.", longSecondBounds),
		queue:   m.seconds("llmpace.queue.duration", "Time that an attempt waited for admission.", longSecondBounds),
		tokens:  m.tokens("gen_ai.client.token.usage", "Number of input and output tokens used."),
	}
}

// record takes in an event of the group p.
func (h *histograms) record(p pair, e *pool.Event) {
	ctx := context.Background()
	switch e.Kind {
	case pool.SlotAcquired:
		h.queue.Record(ctx, e.Wait.Seconds(), h.labels(p, e).option())
	case pool.CallFailed:
		h.call.Record(ctx, e.Elapsed.Seconds(), h.labels(p, e).andError(e).option())
	case pool.SlotReleased:
		l := h.labels(p, e)
		ended := l.andError(e).option()
		h.attempt.Record(ctx, e.Held.Seconds(), ended)
		if e.Class == retry.OK { // any other is retried, or followed by CallFailed
			h.call.Record(ctx, e.Elapsed.Seconds(), ended)
		}
		h.recordTokens(ctx, l, "input", e.Usage.Input)
		h.recordTokens(ctx, l, "output", e.Usage.Output)
	}
}

// recordTokens leaves out a zero, which is how a count that was not told appears.
func (h *histograms) recordTokens(ctx context.Context, l labels, kind string, n int) {
	if n > 0 {
		h.tokens.Record(ctx, int64(n), l.and("gen_ai.token.type", kind).option())
	}
}

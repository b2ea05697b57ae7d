package pool

import (
	"container/list"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

// A Lane names one allowance at a provider: that of one key, for one model.
type Lane struct {
	Endpoint string // the endpoint's name, or else the host
	Key      string // the start of a hash of the credential and project, if there is one
	Model    string
}

// String returns the parts of l, with spaces between.
func (l Lane) String() string {
	if l.Key != "" {
		l.Key = "key:" + l.Key
	}
	return strings.Join(strings.Fields(l.Endpoint+" "+l.Key+" "+l.Model), " ")
}

// A lane is the state of one allowance.
type lane struct {
	gate
	health
	id      laneID
	name    Lane
	serial  uint64
	account *account
	host    *host
	control control
	auto    *adaptive.Auto // behind control; nil under any other controller
	budget  retry.Budget
	tally   tally

	inFlight int
	sends    uint64
	queues   int // that lead here
	usedAt   time.Time
	element  *list.Element

	told    []headers.Limit // by the last reply that told any
	noticed noticed

	estimated, counted float64 // recent input, by our estimate and by the provider's
	unchecked          int     // input in flight that was estimated before the provider had counted any
	meanOutput         float64
	largest            int // input that has passed, by our estimate
}

// firstOutput is the guess at an answer's size until one has been seen.
const firstOutput = 256

func (l *lane) delay(now time.Time, c *call, _ *lane) block {
	b := l.health.delay(now, l.account)
	if b.wait == 0 {
		wait, reason := l.control.delay(now, l.cost(c))
		if l.auto != nil && l.down() && slices.Contains(inferredReasons, reason) {
			return b // the outage is the likelier cause, and has its own probes
		}
		if most := l.account.caps.limits.ConcurrencyLimit; most > 0 && l.inFlight >= most {
			reason = l.account.caps.names.concurrency // the controller only keeps to it
		}
		b.consider(wait, reason, l.inFlight == 0 && reason != rampReason && reason != probeReason)
	}
	return b
}

// cost returns c's cost, with a guess at the output if it sets no cap.
func (l *lane) cost(c *call) Cost {
	if c.cost.Output == 0 && c.cost.Input > 0 && !c.stated {
		return Cost{Input: c.cost.Input, Output: int(l.meanOutput)}
	}
	return c.cost
}

// input returns c's input as the provider is expected to count it.
func (l *lane) input(c *call) int {
	if c.stated || l.estimated == 0 {
		return c.cost.Input
	}
	// The prior keeps a few odd replies, such as the fixed overhead of tiny
	// prompts, from scaling a large prompt past a TPM that it fits.
	const prior = 200
	return int(math.Ceil(float64(c.cost.Input) * min(max((l.counted+prior)/(l.estimated+prior), 0.25), 4)))
}

// price returns what c is charged against a configured TPM.
func (l *lane) price(c *call) int { return l.input(c) + l.cost(c).Output }

// used returns what an attempt cost, for its controller, and learns from it.
func (l *lane) used(t *ticket, e *ending) Cost {
	if !e.hasUsage {
		return Cost{Output: min(t.cost.Output, int(l.meanOutput))}
	}
	// Stored state counts as input that the request does not show.
	if !t.call.stated && !t.call.pinned && t.cost.Input > 0 && e.usage.Input > 0 {
		l.estimated, l.counted = 0.98*l.estimated+float64(t.cost.Input), 0.98*l.counted+float64(e.usage.Input)
	}
	l.meanOutput += (float64(e.usage.Output) - l.meanOutput) / float64(min(l.tally.Completed+1, 32))
	return Cost{Input: e.usage.Input, Output: e.usage.Output}
}

// limits returns what is known of the provider's limits.
func (l *lane) limits(now time.Time) []headers.Limit {
	if l.auto != nil {
		return l.auto.Limits(now)
	}
	return append([]headers.Limit(nil), l.told...)
}

package hidden

import (
	"cmp"
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	// A bucket keeps what is left in it, so a margin costs only once. It is a call and
	// this share of the burst, but no more than mostBurst of it. A sliding counter
	// rounds, so it gets the same share, up to half a call.
	marginShare = 0.02
	mostBurst   = 0.25

	// Slots say nothing of a rate, so they have this share of their weight in its mean.
	slotsVote = 0.02
)

// A belief is the limiters that may lie behind some refusals. Its weights add up
// to 1 at first, and fall as calls pass that a limiter would have refused.
type belief struct {
	limiters []candidate
	none     float64 // the weight of there being no limiter at all
	score    float64 // of the evidence

	blame     float64  // the probability that a limiter made the last run of refusals
	explained []*trial // the refusals that the likeliest limiter made
}

// A candidate is one limiter, with a capacity somewhere in a range.
type candidate struct {
	guess    model.Guess
	state    model.State
	capacity model.Span
	weight   float64
	explains []*trial
	outgrown bool // its capacity has been passed, and now keeps ahead of the load
}

func (c *candidate) load(t float64, cost *ledger.Counts) float64 {
	load := c.state.Load(t)
	if load == 0 {
		return 0 // a call that fits no empty limiter must go, and be told so
	}
	return load + c.state.Meter.Price(cost)
}

// fits returns the chance that a load is within the capacity.
func (c *candidate) fits(load float64) float64 {
	switch {
	case load <= c.capacity.Lo:
		return 1
	case load >= c.capacity.Hi-model.Epsilon:
		return 0
	}
	return math.Log(c.capacity.Hi/load) / math.Log(c.capacity.Hi/c.capacity.Lo)
}

// admits is fits, with a margin under the lowest load that was refused.
func (c *candidate) admits(load float64) float64 {
	ceiling := c.capacity.Hi - model.Epsilon
	switch c.guess.Kind {
	case model.Bucket:
		ceiling -= min(1+ceiling*marginShare, (ceiling-1)*mostBurst)
	case model.Counter:
		ceiling -= min(ceiling*marginShare, 1.0/2)
	}
	if load >= ceiling {
		return 0
	}
	return c.fits(load)
}

func (b *belief) feed(now float64) {
	for i := range b.limiters {
		b.limiters[i].state.Feed(now)
	}
}

func (b *belief) weight() (sum float64) {
	for i := range b.limiters {
		sum += b.limiters[i].weight
	}
	return sum
}

// callsWeight returns the weight of the limiters that count calls.
func (b *belief) callsWeight() (sum float64) {
	for i := range b.limiters {
		if c := &b.limiters[i]; c.guess.Meter.Input == 0 {
			sum += c.weight
		}
	}
	return sum
}

// chance returns the chance that a call fits at some time.
func (b *belief) chance(t float64, cost *ledger.Counts) float64 {
	fits, all := b.none, b.none
	for i := range b.limiters {
		if c := &b.limiters[i]; c.weight > 0 {
			fits += c.weight * c.admits(c.load(t, cost))
			all += c.weight
		}
	}
	if all == 0 {
		return 1
	}
	return fits / all
}

// pass takes in that a call was accepted, and returns how likely that was. Where
// refusals come late, a limit on slots that is passed is only raised: nothing else
// would stop a flood before the next one came.
func (b *belief) pass(now float64, cost *ledger.Counts, late bool) float64 {
	fits, weight := b.none, b.weight()
	for i := range b.limiters {
		c := &b.limiters[i]
		load := c.load(now, cost)
		if late && c.guess.Kind == model.Slots && c.weight > weight/2 && load > c.capacity.Lo-model.Epsilon && (c.outgrown || c.admits(load) == 0) {
			c.outgrown = true
			c.capacity = model.Span{Lo: load, Hi: 2*load + 1}
		}
		fits += c.weight * c.fits(load)
		c.weight *= c.admits(load)
		c.capacity.Lo = max(c.capacity.Lo, load)
	}
	return fits / (b.none + weight + math.SmallestNonzeroFloat64)
}

// rate returns the geometric mean of the limiters' rates. A lane's pace stands in
// where they have none.
func (b *belief) rate(pace float64) float64 {
	pace = max(pace, model.Epsilon)
	sum, votes := b.none*math.Log(pace), b.none
	for i := range b.limiters {
		c := &b.limiters[i]
		rate, vote := c.capacity.Lo/c.guess.Period.Hi, c.weight
		switch c.guess.Kind {
		case model.Slots:
			rate = pace
			vote *= slotsVote
		case model.Bucket:
			rate = 1 / c.guess.Period.Hi
		}
		sum += vote * math.Log(rate)
		votes += vote
	}
	return math.Exp(sum / votes)
}

// lockout returns how long a refusal locks the lane out, if it likely does.
func (b *belief) lockout() (length float64) {
	var weight float64
	for i := range b.limiters {
		if c := &b.limiters[i]; c.guess.Kind == model.Lockout {
			length += c.weight * c.guess.Phase.Hi
			weight += c.weight
		}
	}
	if weight <= 1.0/2 {
		return 0
	}
	return length
}

// likeliest returns the likeliest limiter, or nil if there is likely none.
func (b *belief) likeliest() *candidate {
	if b.weight() <= b.none {
		return nil
	}
	best := &b.limiters[0]
	for i := range b.limiters {
		if b.limiters[i].weight > best.weight {
			best = &b.limiters[i]
		}
	}
	return best
}

// reason returns what a call waits for.
func (b *belief) reason() string {
	switch c := b.likeliest(); {
	case c == nil:
		return "hold"
	case c.guess.Kind == model.Slots:
		return "concurrency"
	case c.guess.Kind == model.Bucket:
		return "rate"
	}
	return "window"
}

// limit describes c, and returns the calls a second that it sustains.
func (c *candidate) limit(now float64) (l headers.Limit, rate float64) {
	c.state.Feed(now)
	meter, period := &c.state.Meter, c.guess.Period.Hi
	capacity := min(c.capacity.Lo, math.Ceil(c.capacity.Hi)-1)
	unit := cmp.Or(meter.Input, 1)
	l = headers.Limit{Name: "inferred", HasLimit: true}
	switch {
	case c.guess.Kind == model.Slots:
		l.Dimension = headers.Concurrency
	case meter.Cap+meter.Output > 0:
		l.Dimension = headers.Tokens
	case meter.Input > 0:
		l.Dimension = headers.InputTokens
	}
	if c.guess.Kind == model.Bucket {
		capacity = minute / period
		period = minute
	} else {
		l.Remaining = int64(max(0, capacity-c.state.Load(now)) / unit)
		l.HasRemaining = true
	}
	l.Window = model.Window(period)
	l.Limit = int64(math.Round(capacity / unit))
	return l, capacity / period
}

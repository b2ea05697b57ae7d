package adaptive

import (
	"cmp"
	"math"
	"time"

	"github.com/llmpace/llmpace/limiter"
)

// AutoConfig tells an [Auto] what its user already knows. All of it is optional.
type AutoConfig struct {
	// Max is both where concurrency starts and its ceiling. Without it,
	// concurrency starts at 4.
	Max int

	// StartQPS is a rate that may be used from the start, without ramping up.
	StartQPS float64

	// MinQPS is a rate that is never gone below, except to wait as told.
	MinQPS float64
}

// A Cost is the size of a call in tokens. Before the call, Input is an estimate
// and Output the cap that the request sets, or a guess if it sets none.
type Cost struct {
	Input, Output int
}

func (c Cost) tally() tally { return tally{calls: 1, input: float64(c.Input), cap: float64(c.Output)} }

// A Call is an [Auto]'s record of one call in flight. It must not be copied.
type Call struct {
	seq          uint64
	sent         float64
	cost         tally
	total        tally // the ledger's, with this call
	others       int   // in flight when it was sent
	struck       bool  // refused, and taken out of the ledger
	older, newer *Call
}

// An Auto paces the calls to one allowance, such as one key's for one model, so
// as to use all of it and almost never be refused. It mirrors each limit that
// headers report, and works out from refusals any rate, window or number of slots
// that they do not.
//
// For each call, wait until [Auto.Delay] is zero, and then call [Auto.Start],
// [Auto.Record] when the reply begins, and [Auto.Finish] when it has ended.
//
// Asking and starting must be one step, so an Auto leaves locking to its user:
// it is not safe for concurrent use.
type Auto struct {
	cfg    AutoConfig
	epoch  time.Time
	ledger ledger
	ramp   ramp
	gauges []*gauge
	told   int  // a concurrency limit from headers
	tells  bool // whether a success has come with limits
	mute   bool // whether there have been successes, and none has

	wall   wall
	rate   hiddenRate
	window hiddenWindow
	slots  hiddenSlots
	noise  noise

	hold    float64 // nothing is sent before this time
	heard   uint64  // the last call started when the last refusal came
	streak  int     // refusals that were news, since the last success
	echo    float64 // how long a refusal takes to come back
	waited  bool    // whether a call has been told to wait since the last start
	refusal bool    // whether there has been one
}

const (
	epsilon = 1e-6

	// longestWait bounds the wait on a gauge. Past it a call is let through, so
	// that the provider's own reply can tell the caller what is wrong.
	longestWait = 300
)

// NewAuto returns an Auto that knows nothing yet. Settings below zero count as zero.
func NewAuto(cfg AutoConfig) *Auto {
	a := &Auto{ledger: ledger{tokenizer: 1}, ramp: newRamp(firstConcurrency), echo: 0.2}
	a.Configure(cfg)
	return a
}

// Configure changes the settings and keeps what has been learned.
func (a *Auto) Configure(cfg AutoConfig) {
	if r := &a.ramp; cfg.Max > 0 && cfg.Max != a.cfg.Max {
		r.limit = cfg.Max
		if !a.refusal {
			r.burst, r.credit = float64(cfg.Max), float64(cfg.Max)
		}
	}
	a.cfg, a.ramp.most, a.ramp.least = cfg, cfg.Max, cfg.MinQPS
	if !a.refusal && cfg.StartQPS > a.ramp.speed {
		a.ramp.speed = cfg.StartQPS
	}
}

func (a *Auto) seconds(t time.Time) float64 {
	if a.epoch.IsZero() {
		a.epoch = t // which its user may have read before making a
	}
	return float64(t.Sub(a.epoch)) / 1e9
}

// Delay returns how long a call should wait, and for what. Any Record or Finish
// may change the answer; it is [limiter.Never] if only they can.
func (a *Auto) Delay(at time.Time, c Cost) (wait time.Duration, reason string) {
	wait, reason = a.delay(a.seconds(at), c.tally())
	a.waited = a.waited || wait > 0
	return wait, reason
}

func (a *Auto) delay(now float64, call tally) (wait time.Duration, reason string) {
	l := &a.ledger
	var longest float64
	consider := func(d float64, why string) {
		if d > longest && d > epsilon {
			longest, reason = d, why
		}
	}
	consider(a.probeDelay(now), "probe")
	for _, g := range a.gauges {
		d := g.delay(l, now, call)
		if d > longestWait {
			d = l.lastSent + 1 - now
		}
		consider(d, g.dimension.String())
	}
	daring := a.noise.burst > 0
	if !a.wall.standing && a.slots.limit == 0 && !daring {
		consider(a.rate.delay(l, now, call), "rate")
	}
	if !a.wall.standing {
		consider(a.windowDelay(now, call), "window")
	}
	if !daring {
		consider(a.ramp.spaceDelay(now), "ramp")
	}
	if a.cfg.MinQPS > 0 {
		longest = min(longest, l.lastSent+1/a.cfg.MinQPS-now)
	}
	consider(a.hold-now, "hold")
	if limit := a.slotLimit(); limit > 0 && l.inFlight >= limit {
		return limiter.Never, "concurrency"
	}
	if longest <= epsilon {
		consider(a.ramp.slotDelay(now, l.inFlight), "ramp")
	}
	switch {
	case longest <= epsilon:
		return 0, ""
	case math.IsInf(longest, 1):
		return limiter.Never, "concurrency"
	}
	return time.Duration(math.Ceil(longest * 1e9)), reason
}

func (a *Auto) slotLimit() int {
	return min(cmp.Or(a.told, a.slots.limit), cmp.Or(a.slots.limit, a.told))
}

func (a *Auto) windowDelay(now float64, call tally) float64 {
	if !a.window.on || a.window.lifted {
		return 0
	}
	until := a.window.next(&a.ledger, now, call)
	if until > now+epsilon && a.window.lift(&a.ledger, now, until) {
		a.ramp.restart(now, 0)
		return 0
	}
	return until - now
}

// Start records in c that a call is being sent.
func (a *Auto) Start(at time.Time, c *Call, cost Cost) {
	now, l := a.seconds(at), &a.ledger
	if w := &a.wall; w.standing && !w.probing {
		w.probing, w.total, w.endedBack, w.back.hi = true, l.total, l.ended, now
	}
	gain := 0.5
	if len(a.gauges) > 0 && !a.refusal {
		gain = 1.5
	} else if a.window.on && a.window.lifted {
		gain = 0.15 // a refusal is near
	}
	a.ramp.sent(now, gain, l.inFlight)
	if a.noise.burst == 0 {
		a.rate.sent(l, now, cost.tally(), a.waited)
	}
	a.waited, a.noise.burst = false, max(0, a.noise.burst-1)
	l.start(now, c, cost.tally())
	a.slots.sent(c, a.echo)
	for _, g := range a.gauges {
		if g.shape.kind == bucket {
			g.updateDebt(l, now)
		}
	}
}

// Record takes in the start of the reply to c, or its failure. A call that did
// not succeed is taken to have cost nothing.
func (a *Auto) Record(at time.Time, c *Call, o Outcome) {
	now := a.seconds(at)
	if o.Result != Succeeded {
		a.strike(c)
	}
	explained := a.hear(now, c, &o) || o.Expected
	switch o.Result {
	case Succeeded:
		a.ramp.opened, a.ramp.answered = true, true
		for _, g := range a.gauges {
			g.unread(now)
		}
		if c.seq > a.heard {
			a.streak = 0
			if a.wall.standing {
				a.passed()
			}
		}
	case Failed:
		a.wall.probing = a.wall.probing && c.seq <= a.heard
	case RateLimited:
		a.throttled(now, c, o, explained)
	}
}

// Withdraw takes the place of Record for a call that cost nothing and tells
// nothing, such as one that was not sent after all.
func (a *Auto) Withdraw(at time.Time, c *Call) {
	a.strike(c)
	a.wall.probing = a.wall.probing && c.seq <= a.heard
	a.ramp.earn(a.seconds(at), 1)
}

func (a *Auto) strike(c *Call) {
	if c.struck {
		return
	}
	a.ledger.strike(c)
	a.slots.struck(c)
	for _, g := range a.gauges {
		for _, r := range [...]*reading{&g.anchor, &g.base} {
			if r.seq >= c.seq {
				r.total = r.total.minus(c.cost)
			}
		}
	}
}

// Finish records that c has ended, and what it used. Input is zero if the
// provider did not say.
func (a *Auto) Finish(at time.Time, c *Call, used Cost) {
	now := a.seconds(at)
	a.ledger.end(now, c, used)
	if !c.struck {
		a.slots.ended(now, a.echo)
		a.ramp.earn(now, 1) // sending one for each that ends adds no load
	}
}

package adaptive

import (
	"math"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/flight"
	"github.com/llmpace/llmpace/adaptive/internal/hidden"
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/told"
	"github.com/llmpace/llmpace/limiter"
)

// AutoConfig tells an [Auto] what its user already knows. All of it is optional.
type AutoConfig struct {
	// Max is both where concurrency starts and its ceiling. Without it,
	// four calls go at once, and a hundred within a second unless some are refused.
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

func (c Cost) counts() ledger.Counts {
	return ledger.Counts{Calls: 1, Input: float64(c.Input), Cap: float64(c.Output)}
}

// A Call is an [Auto]'s record of one call in flight. It must not be copied.
type Call struct {
	sent   float64
	cost   Cost
	load   int     // the calls in flight, with this one
	chance float64 // of being accepted, as the lane saw it
	round  *flight.Round
	served int // by the server, before it was sent

	probe   bool
	pushed  bool // it followed closely on another, or was a probe
	heard   bool // its reply has begun
	struck  bool // it has been taken out of the ledger
	refused bool
}

// Refused reports whether the call was turned away as one too many. That is so if
// it was [RateLimited], and also if it [Failed] in a way that a limit explains.
func (c *Call) Refused() bool { return c.refused }

// Probe reports whether the call was sent in the belief that it would likely be
// refused, to see if a limit still holds. Its refusal is then no fault of its own.
func (c *Call) Probe() bool { return c.probe }

// An Auto paces the calls to one allowance, such as one key's for one model, so
// as to use all of it and almost never be refused. It follows each limit that
// headers report, works out from refusals any that they do not, and keeps a queue
// at the server short.
//
// For each call, wait until [Auto.Delay] is zero, and then call [Auto.Start],
// [Auto.Record] when the reply begins, and [Auto.Finish] when it has ended.
//
// Asking and starting must be one step, so an Auto leaves locking to its user:
// it is not safe for concurrent use.
type Auto struct {
	cfg    AutoConfig
	clock  *clock
	ratio  told.InputRatio
	group  *Group
	joined bool // whether its calls are pooled there
	allowance

	told  []*told.Follower
	mute  bool // whether the last answer told no limit
	slots toldSlots
	queue flight.Queue

	inFlight int
	lastLoad int            // of the latest call to start
	endedAt  float64        // when an accepted call last ended
	late     [2]lateFailure // the last two
	hold     time.Time      // as a provider asked
	refused  bool           // whether a call ever was
}

// pushGap is how soon a call must follow another to be pushing, in seconds.
const pushGap = 1

// NewAuto returns an Auto that knows nothing yet. Settings below zero count as zero.
func NewAuto(cfg AutoConfig) *Auto {
	a := &Auto{clock: new(clock)}
	a.init()
	a.Configure(cfg)
	return a
}

// Configure changes the settings and keeps what has been learned.
func (a *Auto) Configure(cfg AutoConfig) {
	var burst int
	if cfg.Max > 0 && cfg.Max != a.cfg.Max {
		a.ramp.Window = cfg.Max
		burst = cfg.Max
	}
	if !a.refused {
		a.ramp.Trust(burst, cfg.StartQPS)
	}
	a.ramp.Max = max(0, cfg.Max)
	a.cfg = cfg
}

// Delay returns how long a call should wait, and for what. Any Record or Finish
// may change the answer; it is [limiter.Never] if only they can.
func (a *Auto) Delay(at time.Time, c Cost) (wait time.Duration, reason string) {
	now, cost := a.clock.read(at), c.counts()
	if a.ramp.Max > 0 && a.ramp.Full(a.inFlight) {
		return limiter.Never, "concurrency"
	}
	if at.Before(a.hold) {
		return a.hold.Sub(at), "hold"
	}
	var longest float64
	consider := func(seconds float64, why string) {
		if seconds > longest {
			longest = seconds
			reason = why
		}
	}
	if n := a.slotLimit(now); n > 0 && a.inFlight >= n {
		return a.floored(now, math.Inf(1), "concurrency")
	}
	for _, t := range a.told {
		if !t.Expired(now) {
			consider(t.Delay(now, &cost), t.Latest.Dimension.String())
		}
	}
	if !a.Shares() {
		consider(a.hidden.Delay(now, &cost))
	}
	switch {
	case longest > 2*a.path.RTT():
		a.ramp.Pause(a.pace(now))
	case longest > 0 || a.inferred().Testing():
	case a.ramp.Full(a.inFlight):
		consider(math.Inf(1), "ramp")
	default:
		consider(a.ramp.Delay(now), "ramp")
	}
	return a.floored(now, longest, reason)
}

// floored returns a wait as Delay does, cut to what MinQPS allows.
func (a *Auto) floored(now, seconds float64, reason string) (time.Duration, string) {
	if a.cfg.MinQPS > 0 {
		seconds = min(seconds, a.sent+1/a.cfg.MinQPS-now)
	}
	switch {
	case seconds <= 0:
		return 0, ""
	case seconds >= limiter.Never.Seconds():
		return limiter.Never, reason
	}
	return time.Duration(math.Ceil(seconds * float64(time.Second))), reason
}

// Start records in c that a call is being sent.
func (a *Auto) Start(at time.Time, c *Call, cost Cost) {
	now, counts := a.clock.tick(at), cost.counts()
	a.path.Age(now)
	*c = Call{sent: now, cost: cost, load: a.inFlight + 1, round: a.queue.Send(a.inFlight), served: a.queue.Served()}
	for _, t := range a.told {
		t.Send(now, &counts)
	}
	c.chance = a.inferred().Send(now, &counts)
	c.probe = c.chance < 1.0/2
	c.pushed = c.probe || a.inFlight > 0 || now < a.endedAt+pushGap
	if a.refused && !a.hidden.Active(now) {
		a.ramp.Trust(0, a.cfg.StartQPS)
	}
	if a.joined {
		a.group.path.Age(now)
		a.group.choose(now, a)
		a.group.send(now, 0, counts, c.probe)
	}
	a.send(now, a.inFlight, counts, c.probe)
	a.inFlight++
	a.lastLoad = a.inFlight
}

// Record takes in the start of the reply to c, or its failure. A call that did
// not succeed is taken to have cost nothing.
func (a *Auto) Record(at time.Time, c *Call, o Outcome) {
	now := a.clock.tick(at)
	c.heard = true
	if o.Result == Succeeded {
		a.hear(now, c, &o)
		return
	}
	took := now - c.sent
	a.path.Time(now, took, o.Result == Failed)
	late := o.Result == Failed && a.path.Worked(took)
	if late && !c.struck {
		a.strikeLate(now, c)
	}
	a.strike(c, ledger.Counts{Refused: 1})
	var v hidden.Verdict
	queued := late && a.queue.TimedOut(now, flight.Failure{Served: c.served, Took: took, InFlight: a.inFlight - 1})
	if explained := a.hear(now, c, &o); !explained && !queued && !o.Expected {
		v = a.infer(now, c, &o)
	}
	c.refused = o.Result != Failed || !v.Chance
	if !c.refused || v.Routine && o.Wait <= 0 {
		return
	}
	a.refused = true
	if until := at.Add(o.Wait); until.After(a.hold) {
		a.hold = until
	}
	a.ramp.Window = min(a.ramp.Window, max(flight.FirstWindow, a.inFlight))
	a.ramp.Restart(max(now, a.clock.read(a.hold)), a.pace(now))
}

// infer takes in a refusal or a failure that no header explains.
func (a *Auto) infer(now float64, c *Call, o *Outcome) hidden.Verdict {
	r := hidden.Refusal{At: c.sent, Cost: c.cost.counts(), Wait: o.Wait.Seconds(), Failed: o.Result == Failed}
	if o.Hit != nil {
		r.Named = new(*o.Hit)
	}
	if r.Failed {
		r.InFlight = float64(max(c.load, a.lastLoad))
		r.Unforced = !c.pushed && r.InFlight <= 1
		r.Worked = a.path.Worked(now - c.sent)
	}
	v := a.hidden.Refuse(now, a.sent, r, c.chance)
	if a.group != nil {
		if pooled := a.group.refuse(now, a, r, c.chance); a.Shares() {
			return pooled
		}
	}
	return v
}

// Withdraw takes the place of Record for a call that cost nothing and tells
// nothing, such as one that was not sent after all.
func (a *Auto) Withdraw(at time.Time, c *Call) {
	if !c.struck {
		a.strike(c, ledger.Counts{})
		a.ramp.Refund(a.clock.read(at))
		a.inferred().Withdraw(c.sent)
	}
}

// Finish records that c has ended, and what it used. Input is zero if the
// provider did not say.
func (a *Auto) Finish(at time.Time, c *Call, used Cost) {
	now := a.clock.tick(at)
	a.inFlight--
	if !c.heard && now < c.sent+a.path.RTT() {
		a.Withdraw(at, c) // its refusal may have been on the way
	}
	if c.struck {
		a.queue.End(now, c.round, flight.Answer{})
		return
	}
	a.endedAt = now
	a.add(now, ledger.Counts{Ended: 1, Output: float64(used.Output), CapEnded: float64(c.cost.Output)})
	if a.joined {
		a.group.ramp.End(now, 0)
	}
	a.ramp.End(now, a.inFlight)
	cut := !c.heard || used.Input == 0 && a.ratio.Known()
	a.queue.End(now, c.round, flight.Answer{Load: c.load, Output: used.Output, Took: now - c.sent, Cut: cut})
	if used.Input > 0 && c.cost.Input > 0 {
		a.ratio.Add(float64(c.cost.Input), float64(used.Input))
	}
}

package adaptive

import (
	"math"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/flight"
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/limit"
	"github.com/llmpace/llmpace/limiter"
)

// AutoConfig tells an [Auto] what its user already knows. All of it is optional.
type AutoConfig struct {
	// Max is both where concurrency starts and its ceiling. Without it,
	// concurrency starts at 4, and grows within a second unless calls are refused.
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

func (c Cost) tally() ledger.Tally {
	return ledger.Tally{Calls: 1, Input: float64(c.Input), Cap: float64(c.Output)}
}

// A Call is an [Auto]'s record of one call in flight. It must not be copied.
type Call struct {
	sent    float64
	cost    Cost
	load    int  // the calls in flight, with this one
	pushed  bool // whether it followed closely on another
	round   *flight.Round
	chance  float64 // of being accepted, as the lane saw it
	heard   bool
	struck  bool // taken out of the ledger
	refused bool
}

// Refused reports whether the call was turned away as one too many. That is so if
// it was [RateLimited], and also if it [Failed] in a way that a limit explains.
func (c *Call) Refused() bool { return c.refused }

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
	ledger ledger.Ledger
	path   limit.Path
	usage  limit.Usage

	told   []*limit.Told
	mute   bool // whether the last answer told no limit
	slots  toldSlots
	hidden limit.Hidden
	ramp   flight.Ramp
	queue  flight.Queue
	group  *Group
	joined bool // whether its calls are pooled there

	inFlight int
	last     Call      // the latest to start
	endedAt  float64   // when an accepted call last ended
	hold     time.Time // as a provider asked
	refused  bool      // whether a call ever was
}

// pushGap is how soon a call must follow another to be pushing, in seconds.
const pushGap = 1

// NewAuto returns an Auto that knows nothing yet. Settings below zero count as zero.
func NewAuto(cfg AutoConfig) *Auto {
	a := &Auto{clock: new(clock), ramp: flight.NewRamp()}
	a.hidden = limit.Hidden{Ledger: &a.ledger, Path: &a.path}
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
	now, cost := a.clock.read(at), c.tally()
	if a.ramp.Max > 0 && a.ramp.Full(a.inFlight) {
		return limiter.Never, "concurrency"
	}
	if at.Before(a.hold) {
		return a.hold.Sub(at), "hold"
	}
	var longest float64
	consider := func(seconds float64, why string) {
		if seconds > longest {
			longest, reason = seconds, why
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
	if longest > 2*a.path.Trip() {
		a.ramp.Pause(a.path.Pace(&a.ledger, now))
	}
	if longest == 0 && a.ramp.Full(a.inFlight) {
		consider(math.Inf(1), "ramp")
	} else if longest == 0 {
		consider(a.ramp.Delay(now), "ramp")
	}
	return a.floored(now, longest, reason)
}

// floored returns a wait as Delay does, cut to what MinQPS allows.
func (a *Auto) floored(now, seconds float64, reason string) (time.Duration, string) {
	if a.cfg.MinQPS > 0 {
		seconds = min(seconds, a.last.sent+1/a.cfg.MinQPS-now)
	}
	switch {
	case seconds <= 0:
		return 0, ""
	case math.IsInf(seconds, 1):
		return limiter.Never, reason
	}
	return time.Duration(math.Ceil(seconds * float64(time.Second))), reason
}

// Start records in c that a call is being sent.
func (a *Auto) Start(at time.Time, c *Call, cost Cost) {
	now, tally := a.clock.tick(at), cost.tally()
	*c = Call{sent: now, cost: cost, load: a.inFlight + 1, round: a.queue.Send(a.inFlight)}
	c.pushed = a.inFlight > 0 || now < a.endedAt+pushGap
	for _, t := range a.told {
		t.Send(now)
	}
	c.chance = a.inferred().Send(now, &tally)
	a.weigh(now, &tally)
	wary := a.hidden.Active(now)
	if !wary && a.refused {
		a.ramp.Trust(0, a.cfg.StartQPS)
	}
	turns := 1.0
	if a.endedAt == 0 && a.cfg.Max == 0 {
		turns = min(max(1, tally.Input/1000), 4)
	}
	a.ramp.Send(now, a.inFlight, turns, wary)
	if c.chance < 1.0/2 {
		a.ramp.Restart(now, a.path.Pace(&a.ledger, now)) // if this passes, more will be tried
	}
	if g := a.group; a.Shares() {
		if g.ramp.Send(now, 0, 1, true); c.chance < 1.0/2 {
			g.ramp.Restart(now, g.path.Pace(&g.ledger, now))
		}
	}
	a.book(now, tally)
	a.inFlight++
	a.last = *c
}

// Record takes in the start of the reply to c, or its failure. A call that did
// not succeed is taken to have cost nothing.
func (a *Auto) Record(at time.Time, c *Call, o Outcome) {
	now := a.clock.tick(at)
	if c.heard = true; o.Result == Succeeded {
		a.hear(now, c, &o)
		return
	}
	a.strike(c, ledger.Tally{Refused: 1})
	a.path.Time(now-c.sent, o.Result == Failed)
	explained := a.hear(now, c, &o) || o.Expected
	c.refused = true
	var routine bool
	if !explained {
		routine = a.infer(now, c, &o)
	}
	if !c.refused || routine && o.Wait == 0 {
		return
	}
	a.refused = true
	if at.Add(o.Wait).After(a.hold) {
		a.hold = at.Add(o.Wait)
	}
	a.ramp.Window = min(a.ramp.Window, max(flight.FirstWindow, a.inFlight))
	a.ramp.Restart(max(now, a.clock.read(at)+a.hold.Sub(at).Seconds()), a.path.Pace(&a.ledger, now))
}

// infer takes in a refusal or a failure that no header explains, and reports
// whether such come by chance as a matter of routine.
func (a *Auto) infer(now float64, c *Call, o *Outcome) (routine bool) {
	r := limit.Refusal{At: c.sent, Cost: c.cost.tally(), Wait: o.Wait.Seconds(), Failed: o.Result == Failed}
	if o.Hit != nil {
		r.Named = new(*o.Hit)
	}
	if r.Failed {
		r.Crowd = float64(max(c.load, a.last.load))
	}
	r.Alone = r.Failed && !(c.pushed || r.Crowd > 1 || c.chance < 1.0/2)
	doubted, routine := a.hidden.Refuse(now, a.last.sent, r, c.chance)
	if g := a.group; g != nil {
		g.path.Time(now-c.sent, o.Result == Failed)
		if !g.regroup(now, a) && a.joined {
			if d, r := g.hidden.Refuse(now, g.sent, r, c.chance); a.Shares() {
				doubted, routine = d, r
				if !routine {
					g.ramp.Restart(now, g.path.Pace(&g.ledger, now))
				}
			}
		}
	}
	c.refused = !r.Failed || !doubted
	return routine
}

// Withdraw takes the place of Record for a call that cost nothing and tells
// nothing, such as one that was not sent after all.
func (a *Auto) Withdraw(at time.Time, c *Call) {
	a.strike(c, ledger.Tally{})
	a.ramp.End(a.clock.read(at), 0)
}

// strike rewrites the record as if c had been something else.
func (a *Auto) strike(c *Call, instead ledger.Tally) {
	if c.struck {
		return
	}
	c.struck = true
	change := instead.Plus(c.cost.tally(), -1)
	a.ledger.Amend(c.sent, change)
	if a.joined {
		a.group.ledger.Amend(c.sent, change)
	}
}

func (a *Auto) book(now float64, t ledger.Tally) {
	a.ledger.Add(now, t)
	if a.joined {
		a.group.ledger.Add(now, t)
	}
}

// Finish records that c has ended, and what it used. Input is zero if the
// provider did not say.
func (a *Auto) Finish(at time.Time, c *Call, used Cost) {
	now := a.clock.tick(at)
	a.inFlight--
	if !c.heard && now < c.sent+a.path.Trip() {
		a.Withdraw(at, c) // its refusal may have been on the way
	}
	if c.struck {
		a.queue.End(now, c.round, 0, 0, 0, false)
		return
	}
	a.endedAt = now
	a.book(now, ledger.Tally{Ended: 1, Output: float64(used.Output), CapEnded: float64(c.cost.Output)})
	a.queue.End(now, c.round, c.load, now-c.sent, used.Output, c.heard && (used.Input > 0 || !a.usage.Known()))
	a.ramp.End(now, a.inFlight)
	if used.Input > 0 && c.cost.Input > 0 {
		a.usage.Add(float64(c.cost.Input), float64(used.Input))
	}
}

// A clock turns instants into seconds since the first one's midnight, so that a
// whole minute is one on the wall.
type clock struct {
	epoch  time.Time
	offset float64
	last   float64
}

func (c *clock) read(at time.Time) float64 {
	if c.epoch.IsZero() {
		const day = 24 * time.Hour
		c.epoch = at
		c.offset = (day + at.Sub(at.Truncate(day))).Seconds() // a day more keeps the past above zero
	}
	return max(c.last, c.offset+float64(at.Sub(c.epoch))/float64(time.Second))
}

// tick is read for an event, which must come after all others.
func (c *clock) tick(at time.Time) float64 {
	c.last = max(c.read(at), c.last*(1+1e-15))
	return c.last
}

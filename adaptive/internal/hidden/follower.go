package hidden

import (
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/headers"
)

const (
	// minute is the commonest window.
	minute = 60

	// A call with under this chance is a known risk, and nothing follows it until its
	// fate is known. One with under half is a probe.
	risky = 0.75

	// A call with this chance is no guess, so its refusal shows an error in timing.
	sure = 0.95

	// The search is made again when calls that passed leave this share of the weight.
	outdated = 0.35

	// An outage is taken to have begun this long before its first refusal.
	outageLead = 0.25
)

// A Follower follows the limit, if any, behind the refusals that no header explains.
type Follower struct {
	Ledger *ledger.Ledger
	Path   *risk.Path

	refusals []Refusal // in order of sending
	since    float64   // when the evidence begins
	runStart float64   // when the last run did
	longRun  bool      // whether an earlier one outlasted bad luck
	sudden   bool      // whether failures began on a lane that had been working
	byCalls  bool      // whether the evidence before since showed that the limit counts calls

	findings
	unjudged int     // refusals since the last search
	survived float64 // how likely the calls that passed since then were
	stale    bool    // whether a search is due

	quiet    float64 // nothing goes before this, so that the calls on their way can tell
	backoff  float64
	probed   float64 // when a probe last went
	passed   int     // probes since the last refusal
	unsent   probing // from before the last send
	patience risk.Patience
	slack    slack
	cubic    cubic
}

// Active reports whether there has been a refusal in living memory.
func (f *Follower) Active(now float64) bool {
	if len(f.refusals) > 0 && now > f.last().At+ledger.Memory {
		*f = Follower{Ledger: f.Ledger, Path: f.Path}
	}
	return len(f.refusals) > 0
}

// Testing reports whether calls should go at once, to see if a limit is full.
func (f *Follower) Testing() bool { return f.cubic.test != nil }

// ShutOut returns how long the last run of refusals lasted, if others may be behind
// it: a lane with a window to itself is kept waiting only once, and for a minute.
func (f *Follower) ShutOut() float64 {
	if len(f.refusals) == 0 || !f.longRun && f.lastRun() < minute {
		return 0
	}
	return f.lastRun()
}

func (f *Follower) lastRun() float64 { return f.last().At - f.runStart }

func (f *Follower) last() *Refusal { return &f.refusals[len(f.refusals)-1] }

func (f *Follower) noneAccepted(from, to float64) bool {
	return f.Ledger.Between(ledger.Calls, from, to) < 1
}

// Update brings the belief up to date, and reports whether there is one.
func (f *Follower) Update(now float64) bool {
	if !f.Active(now) {
		return false
	}
	outlived := f.outlived(now)
	if outlived {
		f.Path.Forget()
	}
	if outlived || f.lifted(now) {
		*f = Follower{Ledger: f.Ledger, Path: f.Path, since: now}
		return false
	}
	if f.stale && now >= f.quiet {
		f.search(now)
	}
	f.feed(now)
	return true
}

// chance returns the chance that a call would be accepted at some time.
func (f *Follower) chance(t float64, cost *ledger.Counts) float64 {
	chance := f.belief.chance(t-f.slack.get(t), cost)
	if last := f.last(); f.unjudged == 0 && !last.Failed && f.noneAccepted(last.At, t) {
		// If it was an outage, it is as likely as not to last as long again. One
		// of failures is the circuit breaker's to wait out.
		began := f.runStart - max(f.Path.RTT(), outageLead)
		chance *= 1 - (1-f.blame)*(last.At-began)/(t-began)
	}
	return chance
}

// Delay returns how long a call should wait, and for what.
func (f *Follower) Delay(now float64, cost *ledger.Counts) (wait float64, reason string) {
	if !f.Update(now) {
		return 0, ""
	}
	if now < f.quiet {
		return f.quiet - now, "probe"
	}
	if wait, on := f.cubic.delay(now, f.Path.Consent()); on {
		if last := f.last().At; f.noneAccepted(last, now) && !f.Testing() {
			wait = max(wait, f.cubic.window.retry(f.runStart, last)-now)
		}
		return wait, "rate"
	}
	wait = f.patience.Wait(now, f.price*f.surcharge, 0, func(t float64) float64 { return f.chance(t, cost) })
	return min(wait, f.nextProbe(now)-now), f.reason()
}

// Send takes in a call that is about to enter the ledger, and returns its chance.
// It counts as accepted until it is refused.
func (f *Follower) Send(now float64, cost *ledger.Counts) (chance float64) {
	if !f.Update(now) || f.cubic.on() {
		f.cubic.send(now)
		return 1
	}
	f.unsent = probing{at: now, quiet: f.quiet, probed: f.probed, passed: f.passed}
	chance = f.chance(now, cost)
	f.patience.Spend(now, f.price*f.surcharge, chance)
	f.surcharge = 1
	if chance >= sure && f.belief.chance(now-f.slack.get(now)-mostSlack*f.Path.Jitter(), cost) < risky {
		f.slack.edge = now
	}
	if f.lastRun() > spentRun && f.noneAccepted(f.last().At, now) {
		f.quiet = now + 2*f.Path.Consent() // beside so long a wait, it costs nothing to be sure
	} else if chance < risky {
		f.quiet = now + f.Path.Consent()
	}
	if chance < 1.0/2 {
		f.probed = now
		f.passed++
	}
	f.survived *= f.pass(now, cost, f.Path.Late())
	if f.survived < outdated && f.weight() > risk.Free*f.none {
		f.stale = true
	}
	return chance
}

// A probing is how the probes stood before a call was sent.
type probing struct {
	at, quiet, probed float64
	passed            int
}

// Withdraw takes in that a call has told nothing. If it was the last, nobody need wait
// to hear of it, and a probe is still due: one bad request could else take every probe.
func (f *Follower) Withdraw(sent float64) {
	if was := f.unsent; was.at == sent && len(f.refusals) > 0 {
		f.quiet = was.quiet
		f.probed = was.probed
		f.passed = was.passed
	}
}

// Limit returns the likeliest limit, and the calls a second that it sustains.
func (f *Follower) Limit(now float64) (l headers.Limit, rate float64, ok bool) {
	c := f.likeliest()
	if c == nil || !f.Active(now) {
		return l, 0, false
	}
	l, rate = c.limit(now)
	return l, rate, true
}

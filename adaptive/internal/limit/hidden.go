package limit

import (
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/headers"
)

const (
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

// Hidden follows the limit, if any, behind the refusals that no header explains.
type Hidden struct {
	Ledger *ledger.Ledger
	Path   *Path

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
	patience patience
	slack    slack
	cubic    cubic
}

// Active reports whether there has been a refusal in living memory.
func (h *Hidden) Active(now float64) bool {
	if len(h.refusals) > 0 && now > h.last().At+ledger.Memory {
		*h = Hidden{Ledger: h.Ledger, Path: h.Path}
	}
	return len(h.refusals) > 0
}

// Testing reports whether calls should go at once, to see if a limit is full.
func (h *Hidden) Testing() bool { return h.cubic.test != nil }

// ShutOut returns how long the last run of refusals lasted, if others may be behind
// it: a lane with a window to itself is kept waiting only once, and for a minute.
func (h *Hidden) ShutOut() float64 {
	if len(h.refusals) == 0 || !h.longRun && h.lastRun() < minute {
		return 0
	}
	return h.lastRun()
}

func (h *Hidden) lastRun() float64 { return h.last().At - h.runStart }

func (h *Hidden) last() *Refusal { return &h.refusals[len(h.refusals)-1] }

func (h *Hidden) noneAccepted(from, to float64) bool {
	return h.Ledger.Between(ledger.Calls, from, to) < 1
}

// Update brings the belief up to date, and reports whether there is one.
func (h *Hidden) Update(now float64) bool {
	if !h.Active(now) {
		return false
	}
	if h.lifted(now) {
		*h = Hidden{Ledger: h.Ledger, Path: h.Path, since: now}
		return false
	}
	if h.stale && now >= h.quiet {
		h.search(now)
	}
	h.feed(now)
	return true
}

// chance returns the chance that a call would be accepted at some time.
func (h *Hidden) chance(t float64, cost *ledger.Counts) float64 {
	chance := h.belief.chance(t-h.slack.get(t), cost)
	if last := h.last(); h.unjudged == 0 && !last.Failed && h.noneAccepted(last.At, t) {
		// If it was an outage, it is as likely as not to last as long again. One
		// of failures is the circuit breaker's to wait out.
		began := h.runStart - max(h.Path.RTT(), outageLead)
		chance *= 1 - (1-h.blame)*(last.At-began)/(t-began)
	}
	return chance
}

// Delay returns how long a call should wait, and for what.
func (h *Hidden) Delay(now float64, cost *ledger.Counts) (wait float64, reason string) {
	if !h.Update(now) {
		return 0, ""
	}
	if now < h.quiet {
		return h.quiet - now, "probe"
	}
	if wait, on := h.cubic.delay(now, h.Path.consent()); on {
		if last := h.last().At; h.noneAccepted(last, now) && !h.Testing() {
			wait = max(wait, h.cubic.window.retry(h.runStart, last)-now)
		}
		return wait, "rate"
	}
	wait = h.patience.wait(now, h.price*h.surcharge, 0, func(t float64) float64 { return h.chance(t, cost) })
	return min(wait, h.nextProbe(now)-now), h.reason()
}

// Send takes in a call that is about to enter the ledger, and returns its chance.
// It counts as accepted until it is refused.
func (h *Hidden) Send(now float64, cost *ledger.Counts) (chance float64) {
	if !h.Update(now) || h.cubic.on() {
		h.cubic.send(now)
		return 1
	}
	chance = h.chance(now, cost)
	h.patience.spend(now, h.price*h.surcharge, chance)
	h.surcharge = 1
	if chance >= sure && h.belief.chance(now-h.slack.get(now)-mostSlack*h.Path.jitter(), cost) < risky {
		h.slack.edge = now
	}
	if h.lastRun() > spentRun && h.noneAccepted(h.last().At, now) {
		h.quiet = now + 2*h.Path.consent() // beside so long a wait, it costs nothing to be sure
	} else if chance < risky {
		h.quiet = now + h.Path.consent()
	}
	if chance < 1.0/2 {
		h.probed = now
		h.passed++
	}
	h.survived *= h.pass(now, cost, h.Path.Late())
	if h.survived < outdated && h.weight() > freeRisk*h.none {
		h.stale = true
	}
	return chance
}

// Limit returns the likeliest limit, and the calls a second that it sustains.
func (h *Hidden) Limit(now float64) (l headers.Limit, rate float64, ok bool) {
	c := h.likeliest()
	if c == nil || !h.Active(now) {
		return l, 0, false
	}
	l, rate = c.limit(now)
	return l, rate, true
}

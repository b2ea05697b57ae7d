package limit

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/headers"
)

const (
	// So many refusals are kept as evidence, and so many of one run. More would
	// slow a search, and keep a limit that has changed.
	mostRefusals = 32
	longestRun   = 4

	// Bad luck alone makes runs of shortRun refusals, and any that are likelier than rareRun.
	shortRun = 2
	rareRun  = 0.005

	// A call with under this chance is a known risk, and nothing follows it until its
	// fate is known. One with under half is a probe.
	risky = 0.75

	// The search is made again when calls that passed leave this share of the weight.
	outdated = 0.35

	// Expected refusals are searched every searchGap seconds, or if their share of the
	// calls has grown by a factor of worse.
	searchGap = 5
	worse     = 2

	// A belief that is wrong twice running backs off exponentially, up to longestBackoff.
	longestBackoff = 16

	// A wait that is told frees room for one call. If over cushionShare of the calls are refused
	// even so, the lane waits for cushionCalls more, which a bucket keeps for it.
	cushionShare = 0.06
	cushionCalls = 8

	// An outage is taken to have begun this long before its first refusal.
	outageLead = 0.25

	// However sure a limit is, it may have been lifted. A probe goes after probePrices
	// times the price of a refusal, which costs some 0.4% in refusals; but within
	// these bounds, so that a lane is back within 90 s. If refusals are punished, a
	// further punishments times that keeps their cost to 5%.
	probePrices   = 80
	shortestProbe = 15
	longestProbe  = 80
	punishments   = 20

	// When liftedProbes have passed in a row, and a minute, the limit has been lifted and its evidence is dropped.
	liftedProbes = 5

	// A probe that fails late may take other calls with it, so it goes so many times more seldom.
	lateProbe = 2

	// A lane's first run of refusals may be an outage, so it is probed after this
	// share of its length, or after firstProbe.
	outageProbe = 0.9
	firstProbe  = 9

	// Others may spend each window in its first seconds. So a lane that has been refused for
	// a minute probes this often for one more. Longer would starve it where refusals count.
	crowdProbe = 4

	// A lockout is tested once, at this share of its length. A wrong belief in one
	// would otherwise keep all evidence against it away.
	lockoutProbe = 0.25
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

	findings
	unjudged int     // refusals since the last search
	survived float64 // how likely the calls that passed since then were
	stale    bool    // whether a search is due

	quiet    float64 // nothing goes before this, so that the calls on their way can tell
	backoff  float64
	probed   float64 // when a probe last went
	passed   int     // probes since the last refusal
	patience patience
	cubic    cubic
}

// A Verdict is what a refusal is put down to.
type Verdict struct {
	Chance  bool // rather than a limit
	Routine bool // such refusals keep coming, and are no reason to stop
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

// Refuse takes in a refusal, given when the last call was sent and the chance
// that this one was thought to have.
func (h *Hidden) Refuse(now, lastSent float64, r Refusal, chance float64) (v Verdict) {
	if h.Active(now) && r.At < h.since {
		return v
	}
	if r.Failed && !slices.ContainsFunc(h.refusals, failed) {
		h.sudden = h.Ledger.Time(0) < now-minute
	}
	i, _ := slices.BinarySearchFunc(h.refusals, r.At, func(r Refusal, at float64) int { return cmp.Compare(r.At, at) })
	follows := 0 // refusals of its run
	for follows < i && h.noneAccepted(h.refusals[i-follows-1].At, r.At) {
		follows++
	}
	if follows == 0 {
		h.longRun = i > 0 && (h.longRun || h.lastRun() > spentRun)
		h.runStart = r.At
		h.backoff = 0
	}
	surprise := chance >= risky
	noise := surprise && h.chanceRuns >= routineRuns
	v.Routine = noise && follows < h.luckyRun()
	v.Chance = v.Routine || r.Unforced || h.doubted > 0 && h.noneAccepted(h.doubted, r.At)
	if h.cubic.on() {
		v.Routine = follows < shortRun || h.Testing()
		v.Chance = r.Failed && follows >= shortRun
		h.cubic.refuse(now, r.At, h.runStart, h.Path.Pace(h.Ledger, now))
	} else if follows > 0 && surprise && !v.Chance && !r.Failed && h.unjudged == 0 {
		h.backoff = min(max(2*h.backoff, h.price), longestBackoff)
		h.quiet = now + h.backoff
	}
	if !v.Routine && (!v.Chance || !r.Failed) {
		h.quiet = max(h.quiet, lastSent+h.Path.RTT(), now+min(h.Path.late, h.Path.jitter()))
	}

	if r.Wait > 0 && !r.Failed && follows == 0 && h.judged >= calmRuns && h.share > cushionShare {
		h.quiet = max(h.quiet, now+r.Wait+min(cushionCalls/h.Path.Pace(h.Ledger, now), longestBackoff))
	}

	h.keep(now, i, r, follows >= longestRun || !noise && h.unjudged >= 2*longestRun)
	h.unjudged++
	h.passed = 0
	expected := v.Routine || noise && r.Failed
	if !expected || h.news(now) {
		h.stale = true
	}
	return v
}

// luckyRun returns the longest run that chance is likely to make.
func (h *Hidden) luckyRun() int {
	return int(max(shortRun, math.Log(rareRun)/math.Log(min(h.share, mostShare))))
}

// news reports whether expected refusals have become worth a search, which is slow.
func (h *Hidden) news(now float64) bool {
	n := float64(h.unjudged)
	commoner := n > worse*h.share*h.Ledger.Between(ledger.Attempts, h.searched, now)
	return n > h.chanceRuns/2 && (commoner || now > h.searched+searchGap)
}

// keep puts a refusal at index i, or if it repeats the one before, in its place.
func (h *Hidden) keep(now float64, i int, r Refusal, repeats bool) {
	if repeats && i > 0 {
		r.repeats = h.refusals[i-1].repeats + 1
		h.refusals[i-1] = r
	} else {
		h.refusals = slices.Insert(h.refusals, i, r)
	}
	h.trim(now)
}

// trim forgets the oldest refusals, and the calls before them.
func (h *Hidden) trim(now float64) {
	for len(h.refusals) > 1 {
		n, age := len(h.refusals), now-h.refusals[0].At
		if n <= mostRefusals && age <= ledger.Memory && (n <= mostRefusals/2 || age <= longestHidden) {
			return
		}
		h.since = h.refusals[0].At
		h.refusals = h.refusals[1:]
	}
}

// Merge makes h hold the refusals of several others, whose calls are in its ledger.
func (h *Hidden) Merge(now float64, others []*Hidden) {
	*h = Hidden{Ledger: h.Ledger, Path: h.Path, stale: true}
	for _, o := range others {
		h.refusals = append(h.refusals, o.refusals...)
		h.runStart = max(h.runStart, o.runStart)
	}
	slices.SortFunc(h.refusals, func(a, b Refusal) int { return cmp.Compare(a.At, b.At) })
	h.trim(now)
}

// Update brings the belief up to date, and reports whether there is one.
func (h *Hidden) Update(now float64) bool {
	if !h.Active(now) {
		return false
	}
	if h.passed >= liftedProbes && now >= max(h.quiet, h.last().At+minute) {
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
	chance := h.belief.chance(t, cost)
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

// nextProbe returns when a call goes, whatever its chance.
func (h *Hidden) nextProbe(now float64) float64 {
	refused := h.last().At
	tried := max(h.probed, refused)
	interval := min(max(probePrices*h.price, shortestProbe), longestProbe)
	if h.passed > 0 {
		interval = shortestProbe // the last may only have used up a margin
	}
	interval += punishments * (h.Path.penalty + h.locked)
	if !h.noneAccepted(refused, now) {
		if h.Path.Late() && h.passed == 0 {
			interval *= lateProbe
		}
		return tried + interval
	}
	if length := h.lastRun(); minute < length && length < 2*minute && ledger.InFlight.Price(&h.Ledger.Total) == 0 {
		return tried + crowdProbe
	}
	if test := h.runStart + lockoutProbe*h.locked; h.locked > 0 && tried < test {
		return test
	}
	if h.refusals[0].At == h.runStart {
		interval = min(interval, max(firstProbe, outageProbe*h.lastRun()))
	}
	return tried + interval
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

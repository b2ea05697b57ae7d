package limit

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

const (
	// So many refusals are kept as evidence, and so many of one run. More would
	// slow a search, and keep a limit that has changed.
	mostRefusals = 32
	longestRun   = 4

	// Bad luck alone makes runs of shortRun refusals, and any that are likelier than rareRun.
	shortRun = 2
	rareRun  = 0.005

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
)

// A Verdict is what a refusal is put down to.
type Verdict struct {
	Chance  bool // rather than a limit
	Routine bool // such refusals keep coming, and are no reason to stop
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
	i, follows := h.place(r.At)
	surprise := chance >= risky
	if surprise {
		h.slack.refuse(now, r.At, h.Path.jitter())
	}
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
	if r.Wait > 0 && !r.Failed && follows == 0 {
		h.cushion(now, r.Wait)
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

// place returns where a refusal belongs among the others, and how many of its run
// it follows. If none, it begins a run.
func (h *Hidden) place(at float64) (i, follows int) {
	i, _ = slices.BinarySearchFunc(h.refusals, at, func(r Refusal, at float64) int { return cmp.Compare(r.At, at) })
	for follows < i && h.noneAccepted(h.refusals[i-follows-1].At, at) {
		follows++
	}
	if follows == 0 {
		h.longRun = i > 0 && (h.longRun || h.lastRun() > spentRun)
		h.runStart = at
		h.backoff = 0
	}
	return i, follows
}

// cushion lengthens a told wait, if refusals are common.
func (h *Hidden) cushion(now, wait float64) {
	if h.judged >= calmRuns && h.share > cushionShare {
		h.quiet = max(h.quiet, now+wait+min(cushionCalls/h.Path.Pace(h.Ledger, now), longestBackoff))
	}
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

// trim forgets the oldest refusals, and the calls before them. It keeps what the limit
// counts, which the probes that are left could not tell.
func (h *Hidden) trim(now float64) {
	for len(h.refusals) > 1 {
		n, age := len(h.refusals), now-h.refusals[0].At
		if n <= mostRefusals && age <= ledger.Memory && (n <= mostRefusals/2 || age <= longestHidden) {
			return
		}
		h.since = h.refusals[0].At
		h.byCalls = h.countsCalls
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

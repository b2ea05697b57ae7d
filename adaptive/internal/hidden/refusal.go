package hidden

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
func (f *Follower) Refuse(now, lastSent float64, r Refusal, chance float64) (v Verdict) {
	if f.Active(now) && r.At < f.since {
		return v
	}
	if r.Failed && !slices.ContainsFunc(f.refusals, failed) {
		f.sudden = f.Ledger.Time(0) < now-minute
	}
	f.unsent = probing{}
	i, follows := f.place(r.At)
	surprise := chance >= risky
	if surprise {
		f.slack.refuse(now, r.At, f.Path.Jitter())
	}
	noise := surprise && f.chanceRuns >= routineRuns
	v.Routine = noise && follows < f.luckyRun()
	v.Chance = v.Routine || r.Unforced || f.doubted > 0 && f.noneAccepted(f.doubted, r.At)
	if f.cubic.on() {
		v.Routine = follows < shortRun || f.Testing()
		provoked := r.At <= f.cubic.testedAt // a test makes a run on purpose
		v.Chance = r.Failed && follows >= shortRun && !provoked
		f.cubic.refuse(now, r.At, f.runStart, f.Path.Pace(f.Ledger, now))
	} else if follows > 0 && surprise && !v.Chance && !r.Failed && f.unjudged == 0 {
		f.backoff = min(max(2*f.backoff, f.price), longestBackoff)
		f.quiet = now + f.backoff
	}
	if !v.Routine && (!v.Chance || !r.Failed) {
		f.quiet = max(f.quiet, lastSent+f.Path.RTT(), now+min(f.Path.Lateness(), f.Path.Jitter()))
	}
	if r.Wait > 0 && !r.Failed && follows == 0 {
		f.cushion(now, r.Wait)
	}

	f.keep(now, i, r, follows >= longestRun || !noise && f.unjudged >= 2*longestRun)
	f.unjudged++
	f.passed = 0
	expected := v.Routine || noise && r.Failed
	if !expected || f.news(now) {
		f.stale = true
	}
	return v
}

// place returns where a refusal belongs among the others, and how many of its run
// it follows. If none, it begins a run.
func (f *Follower) place(at float64) (i, follows int) {
	i, _ = slices.BinarySearchFunc(f.refusals, at, func(r Refusal, at float64) int { return cmp.Compare(r.At, at) })
	for follows < i && f.noneAccepted(f.refusals[i-follows-1].At, at) {
		follows++
	}
	if follows == 0 {
		f.longRun = i > 0 && (f.longRun || f.lastRun() > spentRun)
		f.runStart = at
		f.backoff = 0
	}
	return i, follows
}

// cushion lengthens a told wait, if refusals are common.
func (f *Follower) cushion(now, wait float64) {
	if f.judged >= calmRuns && f.share > cushionShare {
		f.quiet = max(f.quiet, now+wait+min(cushionCalls/f.Path.Pace(f.Ledger, now), longestBackoff))
	}
}

// luckyRun returns the longest run that chance is likely to make.
func (f *Follower) luckyRun() int {
	return int(max(shortRun, math.Log(rareRun)/math.Log(min(f.share, mostShare))))
}

// news reports whether expected refusals have become worth a search, which is slow.
func (f *Follower) news(now float64) bool {
	n := float64(f.unjudged)
	commoner := n > worse*f.share*f.Ledger.Between(ledger.Attempts, f.searched, now)
	return n > f.chanceRuns/2 && (commoner || now > f.searched+searchGap)
}

// keep puts a refusal at index i, or if it repeats the one before, in its place.
func (f *Follower) keep(now float64, i int, r Refusal, repeats bool) {
	if repeats && i > 0 {
		r.repeats = f.refusals[i-1].repeats + 1
		f.refusals[i-1] = r
	} else {
		f.refusals = slices.Insert(f.refusals, i, r)
	}
	f.trim(now)
}

// trim forgets the oldest refusals, and the calls before them. It keeps what the limit
// counts, which the probes that are left could not tell.
func (f *Follower) trim(now float64) {
	for len(f.refusals) > 1 {
		n, age := len(f.refusals), now-f.refusals[0].At
		if n <= mostRefusals && age <= ledger.Memory && (n <= mostRefusals/2 || age <= longestHidden) {
			return
		}
		f.since = f.refusals[0].At
		f.byCalls = f.countsCalls
		f.refusals = f.refusals[1:]
	}
}

// Merge makes f hold the refusals of several others, whose calls are in its ledger.
func (f *Follower) Merge(now float64, others []*Follower) {
	*f = Follower{Ledger: f.Ledger, Path: f.Path, stale: true}
	for _, o := range others {
		f.refusals = append(f.refusals, o.refusals...)
		f.runStart = max(f.runStart, o.runStart)
	}
	slices.SortFunc(f.refusals, func(a, b Refusal) int { return cmp.Compare(a.At, b.At) })
	f.trim(now)
}

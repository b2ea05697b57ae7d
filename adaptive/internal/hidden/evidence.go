package hidden

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/headers"
)

const (
	// samples is how many accepted calls are judged, beside those next to a refusal.
	samples = 64

	// longestHidden is the longest period that refusals are searched for. Failures are
	// searched up to a minute: those that limit by failing are proxies and full servers.
	longestHidden = 300

	// A refusal counts for no more than so many of the repeats that it stands for.
	mostRepeats = 8

	// A rota is known by so many equal turns, each of no more than longestRota calls.
	rotaRuns    = 3
	longestRota = 32

	// Runs of several refusals are no accident if they are this many standard
	// deviations commoner than chance has them.
	significance = 3
)

// A Refusal is a call that was turned away, or that failed and may have been.
type Refusal struct {
	At    float64 // when it was sent
	Cost  ledger.Counts
	Wait  float64        // that the reply asked for
	Named *headers.Limit // that the reply blamed

	Failed   bool
	Unforced bool    // of a failure: the lane was not pushing
	Worked   bool    // of a failure: it may have come after some work
	InFlight float64 // of a failure: the most calls in flight during it, as a full server fails all

	repeats int // earlier refusals of its run that it stands for
}

func failed(r Refusal) bool { return r.Failed }

// A trial is a call that was accepted or refused: a bound on the capacity.
type trial struct {
	at       float64
	fed      int // the ledger's entries before it
	cost     ledger.Counts
	weight   float64 // the calls that it stands for
	inFlight float64 // as in a Refusal
	run      int     // of a refusal: its index in runs
	hint     bool    // it is no call, but a time at which a reply said that one would be refused
}

// load returns the load that a limiter would have with the call. Trials must come in order.
func (t *trial) load(s *model.State) float64 {
	s.FeedTo(t.fed)
	return s.Load(t.at) + s.Meter.Price(&t.cost)
}

// A run is refusals with no call accepted between them.
type run struct {
	model.Span         // of time
	length     float64 // refusals
	weight     float64 // of those that were kept as trials
	worked     bool    // whether any of them may have come after some work
	missed     float64 // the part of that which the capacity being scored does not explain
}

// evidence is what a lane's calls since some time say of its limiter.
type evidence struct {
	ledger            *ledger.Ledger
	jitter, rtt, pace float64
	accepted, refused []trial // in order of time
	runs              []run
	hints             float64
	sends             float64 // in all
	troubled          float64 // sends since the first refusal
	failed            bool    // whether any refusal was a failure
	late              bool    // whether the last did so after some work
	byCalls           bool    // whether older evidence ruled tokens out
	bounds            []bound // scratch space
}

func gather(l *ledger.Ledger, p *risk.Path, since, now float64, refusals []Refusal) *evidence {
	e := &evidence{
		ledger: l, jitter: p.Jitter(), rtt: p.RTT(), pace: p.Pace(l, now),
		sends:    l.Between(ledger.Attempts, since, now),
		troubled: l.Between(ledger.Attempts, refusals[0].At, now),
		failed:   slices.ContainsFunc(refusals, failed),
		late:     p.Late() && refusals[len(refusals)-1].Failed,
	}
	e.addRefused(now, refusals)
	e.addAccepted(l.Find(since), l.Find(now-p.Lateness())) // later calls may yet fail
	return e
}

func (e *evidence) addRefused(now float64, refusals []Refusal) {
	for i, r := range refusals {
		if i == 0 || e.ledger.Between(ledger.Calls, refusals[i-1].At, r.At) >= 1 {
			e.runs = append(e.runs, run{Span: model.Span{Lo: r.At}})
		}
		e.runs[len(e.runs)-1].Hi = r.At
		t := trial{at: r.At, cost: r.Cost, inFlight: r.InFlight, run: len(e.runs) - 1, weight: float64(1 + min(r.repeats, mostRepeats))}
		e.runs[t.run].length += float64(1 + r.repeats)
		e.runs[t.run].weight += t.weight
		e.runs[t.run].worked = e.runs[t.run].worked || r.Worked
		e.refused = append(e.refused, t)

		stillFull := r.At + r.Wait - 1 // waits are rounded up to a second
		lastOfBurst := i+1 == len(refusals) || refusals[i+1].At > r.At+e.rtt
		if lastOfBurst && r.At+e.rtt < stillFull && stillFull < now {
			e.refused = append(e.refused, trial{at: stillFull, cost: r.Cost, hint: true})
			e.hints++
		}
	}
	slices.SortFunc(e.refused, func(a, b trial) int { return cmp.Compare(a.at, b.at) })
	for i := range e.refused {
		t := &e.refused[i]
		t.fed = e.ledger.Find(math.Nextafter(t.at, 0))
		if !e.runs[t.run].worked {
			t.inFlight = 0 // it was turned away at the door, so later calls had no part in that
		}
	}
}

// addAccepted samples the calls in some of the ledger's entries. Those beside a
// refusal and the newest bound the capacity most closely, so none of them is left out.
func (e *evidence) addAccepted(first, end int) {
	l := e.ledger
	edges := []float64{l.Before(end).Calls}
	for _, t := range e.refused {
		edges = append(edges, l.Before(t.fed).Calls)
	}
	slices.Sort(edges)
	stride := math.Ceil(e.sends / samples)
	last := l.Before(first).Calls - 1
	for i := first; i < end; i++ {
		count := l.Before(i).Calls
		for len(edges) > 1 && edges[0] < count-1 {
			edges = edges[1:]
		}
		if l.Before(i+1).Calls == count || count < min(last+stride, edges[0]-1) {
			continue
		}
		t := trial{at: l.Until(i), fed: i + 1, weight: min(count-last, stride)}
		if l.Time(i) == t.at { // of merged calls, only the load that they came to is known
			t.fed = i
			t.cost = l.Before(i+1).Plus(*l.Before(i), -1)
		}
		e.accepted = append(e.accepted, t)
		last = count
	}
}

// longest returns the longest period to search for.
func (e *evidence) longest() float64 {
	if e.failed {
		return minute
	}
	return longestHidden
}

// highest returns the highest load at which a call was accepted.
func (e *evidence) highest(s *model.State) (most float64) {
	for i := range e.accepted {
		most = max(most, e.accepted[i].load(s))
	}
	return most
}

// clustered reports whether refusals come in runs more often than chance has them do.
func (e *evidence) clustered() bool {
	var long float64
	for _, r := range e.runs {
		if r.length > 1 {
			long++
		}
	}
	runs := float64(len(e.runs))
	byChance := runs * runs / e.sends
	return long > byChance+significance*math.Sqrt(byChance)+1
}

func (e *evidence) refusals() (n float64) {
	for _, r := range e.runs {
		n += r.length
	}
	return n
}

// rota reports whether every so many calls are refused, as when a balancer takes
// turns among servers of which some are broken. To a lane that keeps slowing down,
// that looks like an ever tighter limit. A limiter's runs come by the clock, though.
func (e *evidence) rota(before bool) bool {
	if len(e.runs) <= rotaRuns {
		return false
	}
	runs := e.runs[len(e.runs)-rotaRuns-1:]
	turn := e.ledger.Between(ledger.Attempts, runs[0].Lo, runs[1].Lo)
	gaps := model.Span{Lo: math.Inf(1)}
	for i, r := range runs[:rotaRuns] {
		next := runs[i+1].Lo
		if e.ledger.Between(ledger.Attempts, r.Lo, next) != turn || r.length != runs[0].length {
			return false
		}
		gaps = gaps.Hull(model.Span{Lo: next - r.Lo, Hi: next - r.Lo})
	}
	ordered := gaps.Lo > e.jitter // or they may be one run, whose calls overtook each other
	uneven := ordered && gaps.Hi > 2*gaps.Lo && gaps.Lo < shortWindow
	rapid := gaps.Hi < spentRun
	return turn <= longestRota && (uneven || rapid && (e.failed || before))
}

// alone reports whether t is the latest refusal, and came so long after the others of
// its run that no call can have overtaken it.
func (e *evidence) alone(t *trial) bool {
	const apart = 0.75 // seconds
	last := &e.runs[len(e.runs)-1]
	return t.at == last.Hi && last.Hi > last.Lo+apart
}

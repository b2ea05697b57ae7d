package lane

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/retry"
)

// An Observer is told how lanes change. It must not call back into them.
type Observer interface {
	RateLimited(now time.Time, l Name, attempt int, wait time.Duration)
	HealthChanged(now time.Time, l Name, to breaker.State, by retry.Verdict)
	ConcurrencyChanged(now time.Time, l Name, c Change)
	RateChanged(now time.Time, l Name, c Change)
	LimitsLearned(now time.Time, l Name, limits []headers.Limit)
	LimitLow(now time.Time, l Name, limit headers.Limit)
}

// A Change is a move of a controller's limit, where zero is no limit.
type Change struct {
	Old, New float64
	Reason   string

	// The ErrorWindow controller tells the error rate, over a window of calls.
	ErrorRate float64
	Window    int
}

// Rose reports whether c allows more than before.
func (c Change) Rose() bool { return c.New == 0 || c.Old > 0 && c.New > c.Old }

const (
	// noteworthy is how far an estimate must move to be announced again: just
	// under the QPS controller's step of a tenth.
	noteworthy = 0.09

	// A limit is low with less than lowShare left. A lane at full speed hovers
	// there, so it must have been back to recoveredShare to be announced again.
	lowShare       = 0.1
	recoveredShare = 0.2
)

// announced is what has been told of a lane's controller.
type announced struct {
	concurrency int
	rate        float64
	limits      []headers.Limit
	low         []headers.Limit
}

// start takes the first limits as known, since they are the user's own.
func (a *announced) start(concurrency int, rate float64) {
	a.concurrency = cmp.Or(a.concurrency, concurrency)
	a.rate = cmp.Or(a.rate, rate)
}

// announce tells how l's controller has moved since the last look.
func (l *Lane) announce(now time.Time, reason string) {
	o := l.registry.settings.Observer
	l.announceConcurrency(now, o, reason)
	if o != nil {
		l.announceRate(now, o, reason)
		l.announceLimits(now, o)
		l.announceLow(now, o)
	}
}

// announceConcurrency counts a change even if o is nil.
func (l *Lane) announceConcurrency(now time.Time, o Observer, reason string) {
	from, to := l.announced.concurrency, l.control.Concurrency()
	if to == from {
		return
	}
	l.announced.concurrency = to
	l.counters.ConcurrencyChanges++
	l.registry.counters.ConcurrencyChanges++
	if o != nil {
		c := Change{Old: float64(from), New: float64(to), Reason: reason}
		c.ErrorRate, c.Window = l.control.Errors()
		o.ConcurrencyChanged(now, l.name, c)
	}
}

func (l *Lane) announceRate(now time.Time, o Observer, reason string) {
	if from, to := l.announced.rate, l.qpsLimit(); moved(from, to) {
		l.announced.rate = to
		o.RateChanged(now, l.name, Change{Old: from, New: to, Reason: reason})
	}
}

func (l *Lane) announceLimits(now time.Time, o Observer) {
	limits := l.limits(now)
	alike := func(a, b headers.Limit) bool { return sameLimit(a, b) && !moved(float64(a.Limit), float64(b.Limit)) }
	if slices.EqualFunc(l.announced.limits, limits, alike) {
		return
	}
	l.announced.limits = limits
	if len(limits) > 0 {
		o.LimitsLearned(now, l.name, slices.Clone(limits))
	}
}

func (l *Lane) announceLow(now time.Time, o Observer) {
	a := &l.announced
	for _, limit := range l.told {
		same := func(other headers.Limit) bool { return sameLimit(limit, other) }
		switch left := float64(limit.Remaining) / float64(limit.Limit); {
		case !limit.HasLimit || !limit.HasRemaining:
		case left >= recoveredShare:
			a.low = slices.DeleteFunc(a.low, same)
		case left < lowShare && !slices.ContainsFunc(a.low, same):
			stale := max(0, len(a.low)-len(l.told)) // a provider may keep making up names
			a.low = append(a.low[stale:], limit)
			o.LimitLow(now, l.name, limit)
		}
	}
}

func moved(from, to float64) bool { return math.Abs(to-from) > noteworthy*from }

func sameLimit(a, b headers.Limit) bool { return a.Dimension == b.Dimension && a.Name == b.Name }

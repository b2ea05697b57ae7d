package pool

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// noticed is what has been announced of a lane's controller.
type noticed struct {
	concurrency int
	rate        float64
	limits      []headers.Limit
	low         []headers.Limit
}

// noteworthy is how far an estimate must move to be announced again.
const noteworthy = 0.09

func moved(from, to float64) bool { return math.Abs(to-from) > noteworthy*from }

// noticeLocked announces how a lane's controller has moved since the last look.
func (p *Pool) noticeLocked(now time.Time, l *lane, reason string) {
	n := &l.noticed
	if to := l.control.concurrency(); to != n.concurrency {
		l.tally.ConcurrencyChanges++
		p.tally.ConcurrencyChanges++
		if e := change(ConcurrencyIncreased, ConcurrencyDecreased, float64(n.concurrency), float64(to), reason); p.listening() {
			if c, ok := l.control.(*classicControl); ok && c.window != nil {
				e.errorRate, e.window = c.window.ErrorRate(), cmp.Or(c.tuning.Size, 50)
			}
			p.emitLocked(now, l, e)
		}
		n.concurrency = to
	}
	if !p.listening() {
		return
	}
	if to := l.qpsLimit(); moved(n.rate, to) {
		p.emitLocked(now, l, change(RateIncreased, RateDecreased, n.rate, to, reason))
		n.rate = to
	}
	limits := l.limits(now)
	if !slices.EqualFunc(n.limits, limits, func(a, b headers.Limit) bool { return sameLimit(a, b) && !moved(float64(a.Limit), float64(b.Limit)) }) {
		if n.limits = limits; len(limits) > 0 {
			p.emitLocked(now, l, Event{Kind: LimitsLearned, Limits: slices.Clone(limits)})
		}
	}
	p.warnLocked(now, l)
}

// change describes a move of a limit, where zero is no limit.
func change(up, down EventKind, from, to float64, reason string) Event {
	e := Event{Kind: down, Old: from, New: to, Reason: reason}
	if to == 0 || from > 0 && to > from {
		e.Kind = up
	}
	return e
}

func sameLimit(a, b headers.Limit) bool { return a.Dimension == b.Dimension && a.Name == b.Name }

// warnLocked announces each limit that falls under 10%. A lane at full speed
// hovers there, so it must have recovered to 20% to be announced again.
func (p *Pool) warnLocked(now time.Time, l *lane) {
	n := &l.noticed
	for _, lim := range l.told {
		same := func(o headers.Limit) bool { return sameLimit(lim, o) }
		switch left := float64(lim.Remaining) / float64(lim.Limit); {
		case !lim.HasLimit || !lim.HasRemaining:
		case left >= 0.2:
			n.low = slices.DeleteFunc(n.low, same)
		case left < 0.1 && !slices.ContainsFunc(n.low, same):
			n.low = append(n.low[max(0, len(n.low)-len(l.told)):], lim)
			p.emitLocked(now, l, Event{Kind: LimitLow, Limits: []headers.Limit{lim}})
		}
	}
}

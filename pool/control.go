package pool

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/adaptive"
)

// A control is a lane's controller, as admission sees it.
type control interface {
	kind() Controller
	configure(s *settings, limits Endpoint)
	delay(now time.Time, c Cost) (wait time.Duration, reason string)
	start(now time.Time, t *ticket)

	// record takes in an outcome, and reports whether the call was one too many. A
	// failure says nothing of load unless overloaded is set.
	record(now time.Time, t *ticket, o adaptive.Outcome, overloaded bool) (reason string, refused bool)
	withdraw(now time.Time, t *ticket) // it was not sent after all
	finish(now time.Time, t *ticket, used Cost)

	concurrency() int // 0 if it sets none
	rate() float64    // likewise
}

func (l *lane) configure(s *settings) {
	limits := l.account.caps.limits
	if l.control == nil || l.control.kind() != s.Adaptive {
		l.control = &classicControl{which: s.Adaptive}
		l.auto = nil
		if s.Adaptive == Auto {
			l.auto = l.host.group.NewAuto(adaptive.AutoConfig{})
			l.control = &autoControl{l.auto}
		}
	}
	l.name.Endpoint = limits.Name
	if limits.MaxQPS = cmp.Or(limits.MaxQPS, s.TotalMaxQPS); limits.MaxQPS > 0 {
		limits.MinQPS = min(limits.MinQPS, limits.MaxQPS)
	}
	l.control.configure(s, limits)
	l.noticed.concurrency = cmp.Or(l.noticed.concurrency, l.control.concurrency())
	l.noticed.rate = cmp.Or(l.noticed.rate, l.qpsLimit())
}

// qpsLimit returns the rate that l is paced to, or 0 if there is none.
func (l *lane) qpsLimit() float64 { return tighter(l.control.rate(), l.account.caps.limits.MaxQPS) }

// tighter returns the lower of two limits, where zero is no limit.
func tighter[N int | float64](a, b N) N { return min(cmp.Or(a, b), cmp.Or(b, a)) }

type autoControl struct{ *adaptive.Auto }

func (a *autoControl) kind() Controller { return Auto }
func (a *autoControl) concurrency() int { return a.Limit() }
func (a *autoControl) rate() float64    { return a.Rate() }

func (a *autoControl) configure(_ *settings, e Endpoint) {
	a.Configure(adaptive.AutoConfig{Max: e.ConcurrencyLimit, StartQPS: e.MaxQPS, MinQPS: e.MinQPS})
}

func (a *autoControl) delay(now time.Time, c Cost) (time.Duration, string) { return a.Delay(now, c) }
func (a *autoControl) start(now time.Time, t *ticket)                      { a.Start(now, &t.auto, t.cost) }
func (a *autoControl) withdraw(now time.Time, t *ticket)                   { a.Withdraw(now, &t.auto) }
func (a *autoControl) finish(now time.Time, t *ticket, used Cost)          { a.Finish(now, &t.auto, used) }

func (a *autoControl) record(now time.Time, t *ticket, o adaptive.Outcome, overloaded bool) (string, bool) {
	if o.Result == adaptive.Failed && !overloaded {
		a.Withdraw(now, &t.auto)
	} else {
		a.Record(now, &t.auto, o)
	}
	if t.auto.Refused() {
		return "rate limit", true
	}
	return "limits learned", false
}

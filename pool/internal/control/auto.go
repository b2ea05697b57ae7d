package control

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
)

// NewAuto returns a as a Controller.
func NewAuto(a *adaptive.Auto) Controller { return auto{a} }

// auto has Delay, Start, Withdraw, Finish and Rate from what it embeds.
type auto struct{ *adaptive.Auto }

func (a auto) Kind() Kind             { return Auto }
func (a auto) Concurrency() int       { return a.Limit() }
func (a auto) Errors() (float64, int) { return 0, 0 }

func (a auto) Configure(b Bounds) {
	a.Auto.Configure(adaptive.AutoConfig{Max: b.Concurrency, StartQPS: b.MaxQPS, MinQPS: b.MinQPS})
}

func (a auto) Record(now time.Time, call *adaptive.Call, o adaptive.Outcome, overloaded bool) (string, bool) {
	if o.Result == adaptive.Failed && !overloaded {
		a.Withdraw(now, call)
	} else {
		a.Auto.Record(now, call, o)
	}
	if call.Refused() {
		return "rate limit", true
	}
	return "limits learned", false
}

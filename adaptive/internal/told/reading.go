package told

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	// Anthropic rounds tokens to the nearest thousand. Others round down, or to the nearest.
	thousand  = 1000
	nearlyOne = 0.99

	// A reset that is a date counts from the reply's Date. Both are rounded, and Node.js
	// keeps a Date for a little over its second.
	dateSteps = 2.25

	// inputDoubt is how many times our estimate a call's input may be.
	inputDoubt = 1.8

	// ratioMemory is how many calls an InputRatio is taken over.
	ratioMemory = 100
)

// meterChoices are the ways of charging for each dimension, dearest first.
var meterChoices = map[headers.Dimension][]ledger.Meter{
	headers.Requests:     {ledger.Calls},
	headers.Tokens:       {ledger.Reserved, ledger.Settled, ledger.Produced, ledger.Input},
	headers.InputTokens:  {ledger.Input},
	headers.OutputTokens: {{Cap: 1}, {Cap: 1, Output: 1, CapEnded: -1}, {Output: 1}},
}

// A reading is a limit as a reply told it, at some time between sent and heard.
type reading struct {
	headers.Limit
	sent, heard float64
	refused     bool
	wait        float64       // of a refusal that the limit explains
	cost        ledger.Counts // likewise
}

// rounding returns how far from the figure told the remainder may be.
func rounding(l *headers.Limit) model.Span {
	if l.ResetDated && l.Dimension != headers.Requests && l.Remaining%thousand == 0 {
		return model.Span{Lo: -thousand / 2, Hi: thousand / 2}
	}
	return model.Span{Lo: -1.0 / 2, Hi: nearlyOne}
}

// load returns the share of a limit that is taken.
func (r *reading) load(limit float64) model.Span {
	by := rounding(&r.Limit)
	load := model.Span{Lo: 1 - (float64(r.Remaining)+by.Hi)/limit, Hi: 1 - (float64(r.Remaining)+by.Lo)/limit}
	if r.Remaining == 0 {
		load.Hi = 2 // debt is not shown
	}
	return load
}

// blind returns how many tokens may be left when none are told. A lane that kept under
// that would learn of its errors from refusals alone.
func (r *reading) blind() float64 { return math.Floor(rounding(&r.Limit).Hi) }

// reset returns the time of the reset, if the reading was taken at a given time.
func (r *reading) reset(at float64) model.Span {
	step, after := r.ResetStep.Seconds(), r.Reset.Seconds()
	reset := model.Span{Lo: at + after - step, Hi: at + after + step}
	if r.ResetDated {
		reset = model.Span{Lo: r.heard + after - dateSteps*step, Hi: r.heard + after + step}
	}
	if r.Reset == 0 {
		reset.Lo = 0 // it may be past
	}
	return reset
}

// Short reports whether a limit may have too little left for a call.
func Short(l *headers.Limit, cost *ledger.Counts) bool {
	meters := meterChoices[l.Dimension]
	if !l.HasRemaining || meters == nil {
		return false
	}
	most := ledger.Counts{Calls: 1, Input: inputDoubt * cost.Input, Cap: cost.Cap}
	return l.Remaining == 0 || float64(l.Remaining)+math.Ceil(rounding(l).Lo) < meters[0].Price(&most)
}

// An InputRatio compares the input that a provider reports with our estimates.
type InputRatio struct{ estimated, reported float64 }

// Add takes in one call.
func (r *InputRatio) Add(estimated, reported float64) {
	r.estimated += estimated - r.estimated/ratioMemory
	r.reported += reported - r.reported/ratioMemory
}

// Known reports whether the provider reports usage.
func (r *InputRatio) Known() bool { return r.reported > 0 }

func (r *InputRatio) value() float64 { return (r.reported + 1) / (r.estimated + 1) }

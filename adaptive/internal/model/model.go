// Package model holds the kinds of limiter, and searches for those that fit
// some evidence. To add a kind, write its file and give it a row in kinds.go.
package model

import (
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

// Epsilon is the rounding error of a load.
const Epsilon = 1e-9

// A Model is a limiter that can be fed our sends and asked for its load: how much
// of its capacity is taken. A call fits if its cost and the load are within that.
type Model interface {
	// feed takes in the ledger's entries from s.next up to n.
	feed(s *State, n int)

	// load returns the load at t, if nothing follows what was fed.
	load(s *State, t float64) float64

	// reset returns the time that headers would give as the reset, beside a load at t.
	reset(s *State, t float64, load, told Span) Span
}

// A shape is what tells one limiter from another of its kind.
type shape struct {
	period float64 // of a window, or in which a bucket drains by 1
	phase  float64 // a time at which a window on the clock rolls
	spread float64 // by how much sooner that may be, or if it is negative later

	// lead leans a model's timing: allowance returns so much sooner, or if it is
	// negative later. rtt is how much sooner than we know a call may have ended.
	lead, rtt float64
}

// A State is a model that has been fed a ledger up to some time.
type State struct {
	Ledger *ledger.Ledger
	Meter  ledger.Meter

	model Model
	fed   float64 // the time
	next  int     // the first entry after it

	// level is the load at levelAt that cannot be read off the ledger: all of
	// a bucket's, and what others have put in a window.
	level, levelAt float64

	opened   float64 // of a window that a call opens
	lockedAt float64
}

// Feed takes in the events up to t. Call it whenever the ledger has changed.
func (s *State) Feed(t float64) {
	s.next = s.Ledger.Find(s.fed)
	s.FeedTo(s.Ledger.Find(t))
}

// FeedTo is Feed up to entry n, for a ledger that has not changed.
func (s *State) FeedTo(n int) {
	if n > s.next {
		s.model.feed(s, n)
		s.next = n
		s.fed = s.Ledger.Time(n - 1)
	}
}

// Load returns the load at t, if nothing follows what was fed.
func (s *State) Load(t float64) float64 { return max(0, s.model.load(s, t)) }

// Level is Load, but a bucket goes on draining when it is empty.
func (s *State) Level(t float64) float64 { return s.model.load(s, t) }

// SetLoad corrects the load at t.
func (s *State) SetLoad(t, load float64) {
	s.level = 0
	s.levelAt = t
	s.level = load - s.model.load(s, t)
}

// Reset returns the time that headers would give as the reset, beside a load at t.
func (s *State) Reset(t float64, load, told Span) Span { return s.model.reset(s, t, load, told) }

// Reopen moves a window that a call opens to end at a reset: someone else opened it.
func (s *State) Reopen(t, period float64, reset Span) {
	s.opened = min(t, reset.Clamp(s.opened+period)-period)
}

// since returns what a window that began at start holds of our calls.
func (s *State) since(start float64) float64 {
	net := s.Meter.Net()
	return max(0, s.Meter.Price(s.Ledger.Before(s.next))-s.Ledger.Charged(&net, start))
}

// Window returns a period as it is reported: to the millisecond.
func Window(period float64) time.Duration {
	return time.Duration(period * float64(time.Second)).Round(time.Millisecond)
}

// A Span is the numbers from Lo to Hi.
type Span struct{ Lo, Hi float64 }

// Meets reports whether two spans overlap.
func (s Span) Meets(o Span) bool { return s.Lo <= o.Hi && o.Lo <= s.Hi }

// Hull returns the least span that holds two.
func (s Span) Hull(o Span) Span { return Span{min(s.Lo, o.Lo), max(s.Hi, o.Hi)} }

// Clamp returns the number in s that is nearest to x.
func (s Span) Clamp(x float64) float64 { return min(max(x, s.Lo), s.Hi) }

func point(x float64) Span { return Span{x, x} }

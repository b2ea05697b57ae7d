package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A Lane is a way that a call can go.
type Lane interface {
	comparable

	// Gates lists those on the way, the narrowest first, so that a call stands in
	// the widest line only if nothing else stops it. The first is the lane's own.
	Gates() []gate.ID

	// Delay returns how long until a demand fits at one of them, which is never negative.
	Delay(now time.Time, g gate.ID, d gate.Demand) gate.Delay

	// Forecast turns a delay into a finite guess at the whole wait.
	Forecast(now time.Time, g gate.ID, d gate.Delay) gate.Delay

	// Unit returns what is counted by the limit that a delay is for.
	Unit(now time.Time, d gate.Delay) gate.Unit

	// Cost returns what one call with a demand is expected to take.
	Cost(gate.Demand) gate.Cost

	// AnswerTimes returns how long calls like one take, from admission to their end.
	AnswerTimes(gate.Demand) gate.AnswerTimes

	// Account names who pays for the lane's calls, by one of its gates.
	Account() gate.ID

	// Doubtful reports whether the next call is a trial, which needs time enough to succeed.
	Doubtful() bool

	// Patience returns the least time before a job can expire for this lane's sake.
	Patience(now time.Time) time.Duration
}

// A Way is the lanes that a call may take.
type Way[L Lane] struct {
	Lanes []L

	// Until is set if the call keeps off some lane. It is routed again then, or sooner
	// at any Reroute.
	Until time.Time
}

// A Job is what a call's owner decides for it.
type Job[L Lane] interface {
	// Route returns the lanes that the call may take now. An error ends its wait.
	// Only a call that is backing off may have neither, and waits for its alarm.
	Route(now time.Time) (Way[L], error)

	// Prefer reports whether a is better than b, when both have room.
	Prefer(a, b L) bool

	// Expired reports whether the call has waited long enough for some lanes, and
	// should be routed again.
	Expired(now time.Time, lanes []L) bool

	// One of these ends each wait. Admit must take the call's place at every gate of l.
	Admit(now time.Time, l L)
	Refuse(error)
}

// Config holds a Scheduler's settings.
type Config struct {
	// MaxWaiting bounds the calls that wait, if it is not 0.
	MaxWaiting int

	// InOrder has a call take the first of its lanes that has room, and wait for
	// one that is only in slow start. Otherwise Job.Prefer chooses. If a real limit
	// arises that does not stop the first in that line, the later lanes are offered
	// when the line next moves.
	InOrder bool
}

// A Scheduler holds the calls that wait. It is not safe for concurrent use. After
// any change, to it or to a gate, call Run.
type Scheduler[L Lane] struct {
	config Config
	seq    uint64 // of the last call to arrive

	queues   lean.Table[string, *queue[L]]
	narrowed lean.Table[*queue[L], struct{}] // those whose calls keep off some lane
	byLane   lean.Table[L, []*place[L]]
	lines    lean.Table[gate.ID, *line[L]]
	waiting  int
	exempt   int // of those, the ones that MaxWaiting does not count
	room     room[L]
	alarms   alarms

	// Work for Run.
	woken      []*line[L]
	expiring   []*queue[L]
	stale      []*queue[L]
	loose      []*share[L] // that may have gone idle
	rerouteAll bool

	stops []stop // scratch space for pick
}

// New returns a Scheduler with nobody waiting.
func New[L Lane]() *Scheduler[L] { return new(Scheduler[L]) }

// Configure replaces the settings, and has Run route every waiting call again.
func (s *Scheduler[L]) Configure(c Config) {
	s.config = c
	s.RerouteAll()
}

// Wake has Run look at the line at a gate, whose delay may have changed.
func (s *Scheduler[L]) Wake(g gate.ID) {
	if ln := s.lines.Of[g]; ln != nil {
		s.wake(ln)
	}
}

// Run admits or refuses every call whose wait is over. It returns when to run
// next if nothing else changes, or the zero time if there is no need.
func (s *Scheduler[L]) Run(now time.Time) (next time.Time) {
	if s.rerouteAll || len(s.stale) > 0 {
		s.routeStale(now)
	}
	s.serveWoken(now)
	if s.alarms.due(now) {
		s.alarms.ring(now)
		s.routeStale(now)
		s.serveWoken(now) // first, since a call that can go need not expire
		s.expireDue(now)
	}
	s.sweep()
	return s.alarms.next()
}

// Len returns the number of calls that wait.
func (s *Scheduler[L]) Len() int { return s.waiting }

// Awaits reports whether any call waits for l.
func (s *Scheduler[L]) Awaits(l L) bool { return len(s.byLane.Of[l]) > 0 }

// WaitingFor returns how many calls wait for l, and what stops the first of them.
func (s *Scheduler[L]) WaitingFor(l L) (calls int, reason string) {
	var first *Call[L]
	for _, p := range s.byLane.Of[l] {
		calls += p.queue.length
		if p.line != nil && (first == nil || compare(p.queue.head, first) < 0) {
			first = p.queue.head
			reason = p.line.delay.Reason
		}
	}
	return calls, reason
}

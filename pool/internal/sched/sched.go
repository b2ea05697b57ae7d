package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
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

	// Probing reports whether the next call is a trial, which needs time enough to succeed.
	Probing() bool

	// Patience returns the least time before a job can expire for this lane's sake.
	Patience(now time.Time) time.Duration
}

// A Job is what a call's owner decides for it.
type Job[L Lane] interface {
	// Route returns the lanes that the call may take now. An error ends its wait.
	// Only a call that is backing off may have neither, and waits for its alarm.
	Route(now time.Time) ([]L, error)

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

	queues  map[string]*queue[L]
	byLane  map[L][]*place[L]
	lines   map[gate.ID]*line[L]
	waiting int
	exempt  int // of those, the ones that MaxWaiting does not count
	alarms  alarms

	// Work for Run.
	woken      []*line[L]
	expiring   []*queue[L]
	reroute    []L
	rerouteAll bool

	stops []stop // scratch space for pick
}

// New returns a Scheduler with nobody waiting.
func New[L Lane]() *Scheduler[L] {
	return &Scheduler[L]{queues: map[string]*queue[L]{}, byLane: map[L][]*place[L]{}, lines: map[gate.ID]*line[L]{}}
}

// Configure replaces the settings, and has Run route every waiting call again.
func (s *Scheduler[L]) Configure(c Config) {
	s.config = c
	s.RerouteAll()
}

// RerouteAll has Run route every waiting call again. They keep their order.
func (s *Scheduler[L]) RerouteAll() { s.rerouteAll = true }

// Reroute is like RerouteAll, for the calls that wait for any of some lanes.
func (s *Scheduler[L]) Reroute(lanes []L) { s.reroute = append(s.reroute, lanes...) }

// Wake has Run look at the line at a gate, whose delay may have changed.
func (s *Scheduler[L]) Wake(g gate.ID) {
	if ln := s.lines[g]; ln != nil {
		s.wake(ln)
	}
}

// Run admits or refuses every call whose wait is over. It returns when to run
// next if nothing else changes, or the zero time if there is no need.
func (s *Scheduler[L]) Run(now time.Time) (next time.Time) {
	if s.rerouteAll || len(s.reroute) > 0 {
		s.routeAgain(now, s.takeStale())
	}
	s.serveWoken(now)
	if s.alarms.due(now) {
		s.alarms.ring(now)
		s.serveWoken(now) // first, since a call that can go need not expire
		s.expireDue(now)
	}
	return s.alarms.next()
}

// Len returns the number of calls that wait.
func (s *Scheduler[L]) Len() int { return s.waiting }

// Awaits reports whether any call waits for l.
func (s *Scheduler[L]) Awaits(l L) bool { return len(s.byLane[l]) > 0 }

// WaitingFor returns how many calls wait for l, and what stops the first of them.
func (s *Scheduler[L]) WaitingFor(l L) (calls int, reason string) {
	var first rank
	for _, p := range s.byLane[l] {
		calls += p.queue.length
		if p.line != nil && (reason == "" || p.rank.before(first)) {
			first = p.rank
			reason = p.line.delay.Reason
		}
	}
	return calls, reason
}

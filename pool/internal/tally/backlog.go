package tally

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/tokens"
)

const (
	// backlogMemory is the number of answers that the means follow. Fewer than
	// leastAnswers say nothing of a queue.
	backlogMemory = 12
	leastAnswers  = 4

	// baselineMemory is short, since a server that queues seldom has a clear call.
	baselineMemory = 4

	// overhead is the time to a first token, in tokens of output.
	overhead = 20

	// The mean call overtakes one in this many of those that run beside it. That share
	// is the Gini coefficient of their times, which is about 0.3 for chat.
	overtakesOneIn = 3

	// A queue is found where the load is foundAt times the slots, which the noise of
	// both estimates seldom reaches at once. It is seen again at renewedAt times.
	foundAt   = 1.6
	renewedAt = 1.25

	// A held server is loaded to heldAt times its slots. That keeps them busy, and its queue in sight.
	heldAt = 1.5

	// A server whose queue is unknown or in doubt is tried with trialAt times its slots, as in slow start.
	trialAt = 2

	// However rough the estimate, a call within clearAt times the slots has not
	// waited, and one beyond deepAt times has not begun.
	clearAt = 0.5
	deepAt  = 3

	// A recall must promise to be this many times quicker. The call loses its place, and rates are rough.
	recallGain = 2

	// Answers whose lengths deviate by this share of their mean overtake each other if they run together.
	variedAt = 0.2

	// What is known lasts for leaseTime and the time of leaseAnswers, unless it is
	// seen again. It is in doubt, and put to the test, once half of that has passed.
	leaseTime    = time.Minute
	leaseAnswers = 2
)

// A Backlog follows the calls in flight at a server, to learn how many it runs at
// once, its slots, and whether the rest wait in a queue there. The zero value knows nothing.
//
// There are two estimates of the slots, and the greater is believed:
//
//   - By Little's law, they are the load times the share of a call's time that it
//     runs for. As in TCP Vegas, that is the time of a token on a clear server over
//     its time now. This is too low for a server that has only become slow.
//   - A call that ends before earlier ones has run beside them. This is too low
//     where all answers take the same time.
type Backlog struct {
	places []*Place // in the order of sending
	sent   uint64
	served uint64
	now    time.Time // as last told
	findings
}

// findings are what answers have shown. They are forgotten together when answers stop.
type findings struct {
	recent    sample  // the mean answer
	load      float64 // the calls that it shared the server with, itself too
	overtaken float64 // the earlier calls that outlasted it
	spread    float64 // the mean deviation of its tokens

	baseline  sample    // the mean answer that did not wait
	clearSent time.Time // when such a call was last sent

	waits    waits
	slots    float64
	queuedAt time.Time // when a queue was last seen; zero if none is known
	held     bool
	due      float64 // while it is held, the load at which it drains as soon as the other server
}

// A sample is the mean of the latest of some answers.
type sample struct {
	n       int
	seconds float64
	tokens  float64
	at      time.Time // of the last
}

func (s *sample) add(now time.Time, seconds, size float64, memory int) {
	s.n = min(s.n+1, memory)
	s.at = now
	s.follow(&s.seconds, seconds)
	s.follow(&s.tokens, size)
}

// follow moves a mean over the same answers by the value for the last.
func (s *sample) follow(mean *float64, value float64) { *mean += (value - *mean) / float64(s.n) }

func (s *sample) perToken() float64 { return s.seconds / s.tokens }

// A Place is a call in a Backlog. It must not be copied.
type Place struct {
	// Recall, if it is set after Send, lets Trim take the call back from the server.
	Recall func()

	serial uint64
	served uint64 // by the server, before it was sent
	sentAt time.Time
	load   float64 // the calls then in flight, with this one
}

// Send takes in a call. Answer or Drop must follow, once.
func (b *Backlog) Send(now time.Time, p *Place) {
	b.advance(now)
	b.sent++
	b.places = append(b.places, p)
	*p = Place{serial: b.sent, served: b.served, sentAt: now, load: b.inFlight()}
	if p.load <= b.clearLoad() {
		b.clearSent = now
	}
}

// Drop takes in the end of a call that was not answered.
func (b *Backlog) Drop(now time.Time, p *Place) {
	b.advance(now)
	b.remove(p)
}

// Answer takes in the end of a whole answer, with its usage if that is known.
func (b *Backlog) Answer(now time.Time, p *Place, u tokens.Usage) {
	b.advance(now)
	b.served++
	overtaken := float64(b.remove(p))
	seconds, size := now.Sub(p.sentAt).Seconds(), float64(u.Output)+overhead
	if seconds <= 0 {
		return
	}
	b.waits.add(u, seconds)
	if b.baseline.n == 0 || b.ranAtOnce(p) {
		if b.doubted(b.baseline.at) {
			b.baseline.n = min(b.baseline.n, 1) // so that this answer counts for half
		}
		b.baseline.add(now, seconds, size, baselineMemory)
	}
	b.recent.add(now, seconds, size, backlogMemory)
	b.recent.follow(&b.spread, math.Abs(size-b.recent.tokens))
	b.recent.follow(&b.overtaken, overtaken)
	// Calls that were ahead of it and were dropped have cost it no time.
	b.recent.follow(&b.load, min(p.load, float64(b.served-p.served)+overtaken))

	if b.baseline.perToken() > renewedAt*b.recent.perToken() { // the server has become faster
		b.baseline.seconds = b.recent.seconds
		b.baseline.tokens = b.recent.tokens
	}
	b.estimate(seconds/size > renewedAt*b.baseline.perToken())
}

// remove returns how many earlier calls are still in flight.
func (b *Backlog) remove(p *Place) (earlier int) {
	i, _ := slices.BinarySearchFunc(b.places, p, func(x, y *Place) int { return cmp.Compare(x.serial, y.serial) })
	b.places = slices.Delete(b.places, i, i+1)
	return i
}

func (b *Backlog) inFlight() float64  { return float64(len(b.places)) }
func (b *Backlog) clearLoad() float64 { return max(1, math.Round(clearAt*b.slots)) }

// abreast returns the slots, by the order of the answers alone.
func (b *Backlog) abreast() float64 { return 1 + overtakesOneIn*b.overtaken }

// ranAtOnce reports whether a call is known not to have waited, whatever its time.
func (b *Backlog) ranAtOnce(p *Place) bool {
	settled := b.recent.n == backlogMemory && !b.Queues()
	return p.load <= b.clearLoad() || settled && p.load <= b.abreast()
}

// estimate brings the slots up to date, after an answer that may have waited.
func (b *Backlog) estimate(waited bool) {
	running := min(1, b.baseline.perToken()/b.recent.perToken())
	slots := max(b.load*running, b.abreast())
	threshold := foundAt
	if b.Queues() {
		threshold = renewedAt
	}
	// Means are slow to move where answers are few. A deep queue shows sooner, in calls that are overdue.
	deep := b.beyond(deepAt * slots)
	overdue := waited && len(deep) > 0 && b.now.Sub(deep[0].sentAt).Seconds() > b.recent.seconds
	switch {
	case b.recent.n >= leastAnswers && (b.load >= threshold*slots || overdue):
		b.queuedAt = b.now
	case b.Queues():
		slots = max(slots, b.slots) // a light load shows only that there are no fewer
	}
	b.slots = slots
}

// beyond returns the calls in flight after the first n.
func (b *Backlog) beyond(n float64) []*Place { return b.places[int(min(math.Ceil(n), b.inFlight())):] }

// advance forgets what has not been seen again.
func (b *Backlog) advance(now time.Time) {
	b.now = now
	switch {
	case b.expired(b.recent.at):
		b.findings = findings{}
	case b.expired(b.baseline.at) && !b.held: // the queue would be lost from sight, and the hold with it
		b.baseline = b.recent
		b.queuedAt = time.Time{}
	case b.expired(b.queuedAt):
		b.queuedAt = time.Time{}
	}
}

func (b *Backlog) lease() time.Duration {
	return leaseTime + time.Duration(leaseAnswers*b.recent.seconds*float64(time.Second))
}

func (b *Backlog) expired(seen time.Time) bool { return !seen.IsZero() && b.now.Sub(seen) >= b.lease() }
func (b *Backlog) doubted(seen time.Time) bool { return b.now.Sub(seen) >= b.lease()/2 }

// Queues reports whether calls have lately waited at the server.
func (b *Backlog) Queues() bool { return !b.queuedAt.IsZero() }

// Held reports whether Hold was last given another server.
func (b *Backlog) Held() bool { return b.held }

// HasRoom reports whether one more call may well run at once.
func (b *Backlog) HasRoom() bool {
	room := b.slots
	if !b.Queues() || b.doubted(b.queuedAt) {
		room *= trialAt
	}
	return b.inFlight() < max(1, room)
}

// Rate returns the tokens a second, or 0 if there has been no answer of late.
func (b *Backlog) Rate(now time.Time) float64 {
	b.advance(now)
	if b.recent.n == 0 {
		return 0
	}
	return b.load / b.recent.perToken()
}

// Drain returns the seconds that the calls in flight will take to end. A server
// that has answered none is taken to be on the point of its first answer.
func (b *Backlog) Drain() float64 {
	switch {
	case len(b.places) == 0:
		return 0
	case b.recent.n == 0:
		return b.inFlight() * b.now.Sub(b.places[0].sentAt).Seconds()
	}
	return b.inFlight() * b.recent.seconds / b.load
}

// Hold has Delay keep the server busy, with a queue that drains no later than another
// server's, which must have a Rate. If other is nil, the hold ends. None begins while
// the size of the calls can explain their time.
func (b *Backlog) Hold(now time.Time, other *Backlog) {
	b.held = other != nil && (b.held || !b.waits.doubted())
	if b.held {
		b.due = other.inFlight() * b.Rate(now) / other.Rate(now)
	}
}

// Delay returns how long a call is kept from joining so many in flight, unless one of them ends.
func (b *Backlog) Delay(now time.Time, inFlight int) time.Duration {
	if !b.held {
		return 0
	}
	b.advance(now)
	limit := heldAt * b.slots
	switch {
	case b.due > limit:
		limit = b.due
	case b.doubted(b.clearSent):
		// The server may only have become slow. So its queue drains for one call, as in BBR's ProbeRTT.
		limit = b.clearLoad()
	}
	if !b.Queues() || float64(inFlight) < limit {
		return 0
	}
	return b.queuedAt.Add(b.lease()).Sub(now)
}

// Trim recalls the calls that have not begun, and would take over recallGain times as
// long as at the server that Hold was just given. A mistake here has work done twice, so
// it takes usage to prove that calls wait.
func (b *Backlog) Trim() {
	if !b.held || !b.waits.proven() {
		return
	}
	late := b.beyond(max(deepAt*b.slots, recallGain*b.due))
	alike := b.spread < variedAt*b.recent.tokens
	if alike && len(late) > 0 && late[0].sentAt.After(b.baseline.at) {
		return // the server may have become slow since, and be running them all
	}
	for _, p := range late {
		if p.Recall != nil {
			p.Recall()
		}
	}
}

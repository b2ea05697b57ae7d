package breaker_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

var (
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

	errServer  = errors.New("500")
	errTooFast = errors.New("429")
	errQuota   = errors.New("out of credit")
	errKey     = errors.New("401")
)

// size is that of a call, in tokens.
const size = 100

// A lane is a Breaker with a clock, and tells it of calls in the documented order.
type lane struct {
	breaker.Breaker
	now time.Time
}

func newLane() *lane { return laneOf(new(breaker.Key)) }

func laneOf(key *breaker.Key) *lane { return &lane{Breaker: breaker.New(key), now: epoch} }

// downLane returns a lane whose outage began at the epoch.
func downLane(t *testing.T) *lane {
	t.Helper()
	l := newLane()
	l.failTimes(5)
	require.Equal(t, breaker.Down, l.State())
	return l
}

func (l *lane) pass(d time.Duration) { l.now = l.now.Add(d) }

// sitOut passes the lane's delay, and returns it.
func (l *lane) sitOut() time.Duration {
	wait := l.delay().wait
	l.pass(wait)
	return wait
}

func (l *lane) send() breaker.Send { return l.Start(l.now, size) }

func (l *lane) sendMany(n int) (sends []breaker.Send) {
	for range n {
		sends = append(sends, l.send())
	}
	return sends
}

func (l *lane) succeed(s breaker.Send) {
	l.Answered(s)
	l.Accepted(l.now, s)
	l.Completed(l.now, s)
	l.End(l.now, s)
}

func (l *lane) fail(s breaker.Send) { l.failAsking(s, 0) }

func (l *lane) failAsking(s breaker.Send, wait time.Duration) {
	l.Failed(l.now, s, breaker.Failure{Wait: wait, Cause: errServer})
	l.End(l.now, s)
}

func (l *lane) failTimes(n int) {
	for range n {
		l.fail(l.send())
	}
}

// failuresUntilDown fails calls one by one, and returns how many the outage took.
func (l *lane) failuresUntilDown() (n int) {
	for ; n < 100 && !l.Failing(); n++ {
		l.fail(l.send())
	}
	return n
}

func (l *lane) throttle(s breaker.Send, wait time.Duration) {
	l.Declined(s)
	l.Answered(s)
	l.Throttled(l.now, wait, errTooFast)
	l.End(l.now, s)
}

func (l *lane) bench(fault breaker.Fault, wait time.Duration, cause error) {
	l.deny(l.send(), fault, wait, cause)
}

func (l *lane) deny(s breaker.Send, fault breaker.Fault, wait time.Duration, cause error) {
	l.Declined(s)
	l.Reached(s)
	l.Denied(l.now, s, fault, wait, cause)
	l.End(l.now, s)
}

// provenLane returns one that has worked.
func provenLane() *lane {
	l := newLane()
	l.succeed(l.send())
	return l
}

type delay struct {
	wait   time.Duration
	reason string
	firm   bool
}

func (l *lane) delay() (d delay) {
	d.wait, d.reason, d.firm = l.Delay(l.now, size)
	return d
}

type trouble struct {
	fault breaker.Fault
	reset time.Time
	cause error
}

func (l *lane) trouble() (tr trouble) {
	tr.fault, tr.reset, tr.cause = l.Trouble(l.now)
	return tr
}

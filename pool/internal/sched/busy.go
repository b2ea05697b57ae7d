package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A BusyError refuses a call that would have had to wait longer than it may.
type BusyError struct {
	Limit      string // the reason for the wait
	RetryAfter time.Duration
	Deadline   bool // it was the call's deadline that the wait would have passed
}

func (e *BusyError) Error() string { return "busy: limited by " + e.Limit }

// The scheduler's own reasons.
const (
	fullReason    = "max_queue_length"
	backoffReason = "backoff"
)

// busy returns an error if c, which must wait, may not for so long.
func (s *Scheduler[L]) busy(now time.Time, c *Call[L], lanes []L) *BusyError {
	full := s.fullFor(c) && s.donor(c, lanes) == nil
	if !full && !c.bounded() && !c.hasDeadline() {
		return nil
	}
	likely, sure := s.forecast(now, c, lanes)
	err := &BusyError{Limit: likely.Reason, RetryAfter: likely.Wait}
	excess := s.excess(now, c, lanes, likely)
	switch {
	case c.bounded() && (c.timeLeft(now) <= 0 || sure > c.timeLeft(now)):
	case c.late(now.Add(sure), lanes) || excess > 0:
		err.Deadline = true
		err.RetryAfter = max(err.RetryAfter, excess)
	case full:
		err.Limit = fullReason
	default:
		return nil
	}
	return err
}

// forecast returns the likeliest wait for the lane that should open first, and a
// wait that c is sure to have.
func (s *Scheduler[L]) forecast(now time.Time, c *Call[L], lanes []L) (likely gate.Delay, sure time.Duration) {
	likely = gate.Delay{Wait: gate.Never}
	if now.Before(c.notBefore) {
		likely = gate.Delay{Wait: c.notBefore.Sub(now), Reason: backoffReason} // more lanes open then
	}
	sure = likely.Wait
	for _, l := range lanes {
		longest, firm := s.forecastLane(now, c, l)
		sure = min(sure, firm)
		if longest.Wait > 0 && longest.Wait < likely.Wait {
			likely = longest
		}
	}
	return likely, sure
}

// forecastLane returns the longest delay on the way to l, and the longest that is firm.
func (s *Scheduler[L]) forecastLane(now time.Time, c *Call[L], l L) (longest gate.Delay, firm time.Duration) {
	for _, g := range l.Gates() {
		d := l.Forecast(now, g, s.delay(now, l, g, c.demand(now), c))
		longest.Extend(d)
		if d.Firm {
			firm = max(firm, d.Wait)
		}
	}
	return longest, firm
}

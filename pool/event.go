package pool

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

// An EventKind says what happened. It is also the message in a log.
type EventKind string

// The kinds of event, each with the fields that it sets beside Time and Lane.
const (
	SlotAcquired         EventKind = "slot_acquired"         // Attempt, and the Wait that it had
	SlotReleased         EventKind = "slot_released"         // Attempt, Class
	RateLimitHit         EventKind = "rate_limit_hit"        // Attempt, Class, and the Wait asked for
	Retrying             EventKind = "retrying"              // the coming Attempt, its least Wait, and the Class of the last
	LimitsLearned        EventKind = "limits_learned"        // Limits
	LimitLow             EventKind = "limit_low"             // Limits: the one with under 10% left
	ConcurrencyIncreased EventKind = "concurrency_increased" // Old, New, Reason
	ConcurrencyDecreased EventKind = "concurrency_decreased" // Old, New, Reason
	RateIncreased        EventKind = "rate_increased"        // Old, New, Reason
	RateDecreased        EventKind = "rate_decreased"        // Old (0 if there was no limit), New, Reason
	EndpointDown         EventKind = "endpoint_down"         // Class, Wait, and the new [Health] as Reason
	EndpointUp           EventKind = "endpoint_up"
	SharingLost          EventKind = "sharing_lost"    // Reason; no Lane
	SharingResumed       EventKind = "sharing_resumed" // no Lane
)

// An Event is something that happened in a pool. It holds no key and no prompt.
type Event struct {
	Kind EventKind
	Time time.Time
	Lane Lane

	Attempt  int // counted from 1
	Class    retry.Class
	Wait     time.Duration
	Old, New float64
	Reason   string
	Limits   []headers.Limit

	// Of a change by the ErrorWindow controller.
	errorRate float64
	window    int
}

func (p *Pool) listening() bool {
	s := p.settings.Load()
	return s.OnEvent != nil || s.Logger != nil
}

func (p *Pool) emitLocked(now time.Time, l *lane, e Event) {
	e.Time, e.Lane = now, l.name
	p.events = append(p.events, e)
}

func (s *settings) deliver(e *Event) {
	// The goroutine may be a timer's, or that of a call with a slot to give back.
	defer func() {
		if v := recover(); v != nil && s.Logger != nil {
			defer func() { _ = recover() }() // it may be the logger that panics
			s.Logger.Error("event_callback_panicked", "event", e.Kind, "panic", fmt.Sprint(v))
		}
	}()
	if s.Logger != nil {
		e.log(s.Logger)
	}
	if s.OnEvent != nil {
		s.OnEvent(*e)
	}
}

func (e *Event) level() slog.Level {
	switch e.Kind {
	case SlotAcquired, SlotReleased:
		return slog.LevelDebug
	case LimitLow, EndpointDown, SharingLost:
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

func (e *Event) log(logger *slog.Logger) {
	ctx, msg := context.Background(), string(e.Kind)
	if !logger.Enabled(ctx, e.level()) {
		return
	}
	var attrs []slog.Attr
	add := func(set bool, a ...slog.Attr) {
		if set {
			attrs = append(attrs, a...)
		}
	}
	add(e.Lane != Lane{}, slog.String("lane", e.Lane.String()))
	add(e.Attempt > 0, slog.Int("attempt", e.Attempt))
	add(e.Class != retry.OK, slog.String("class", e.Class.String()))
	add(e.Wait > 0, slog.Duration("wait", e.Wait))
	add(e.Old != e.New, slog.Float64("old", e.Old), slog.Float64("new", e.New))
	add(e.Reason != "", slog.String("reason", e.Reason))
	for _, l := range e.Limits {
		add(true, slog.Group(l.Dimension.String(), "name", l.Name, "limit", l.Limit, "remaining", l.Remaining, "window", l.Window))
	}
	if e.window > 0 {
		msg = "concurrency_adjusted"
		add(true, slog.Float64("error_rate", e.errorRate), slog.Int("window", e.window))
	}
	logger.LogAttrs(ctx, e.level(), msg, attrs...)
}

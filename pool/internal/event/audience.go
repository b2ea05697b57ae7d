package event

import (
	"fmt"
	"log/slog"
	"slices"
)

// A Listener is told of events.
type Listener func(*Event)

// An Audience is those who listen. Its methods never change it, so a copy that
// was taken under the pool's lock can be used outside. The zero value is nobody.
type Audience struct {
	Logger  *slog.Logger // may be nil
	OnEvent Listener     // may be nil

	subscribers []*Listener // pointers, since functions cannot be compared
}

// Empty reports whether nobody listens.
func (a *Audience) Empty() bool {
	return a.Logger == nil && a.OnEvent == nil && len(a.subscribers) == 0
}

// With returns a with one more subscriber.
func (a Audience) With(l *Listener) Audience {
	a.subscribers = append(slices.Clip(a.subscribers), l)
	return a
}

// Without returns a without the subscriber l.
func (a Audience) Without(l *Listener) Audience {
	a.subscribers = slices.DeleteFunc(slices.Clone(a.subscribers), func(s *Listener) bool { return s == l })
	return a
}

// Deliver tells a of some events. Subscribers get them all first, so that a slow
// log or OnEvent does not keep their counts behind.
func (a *Audience) Deliver(events ...Event) {
	for _, s := range a.subscribers {
		for i := range events {
			a.tell(*s, &events[i])
		}
	}
	for i := range events {
		if a.Logger != nil {
			a.tell(a.log, &events[i])
		}
		if a.OnEvent != nil {
			a.tell(a.OnEvent, &events[i])
		}
	}
}

// tell contains a panic, since the goroutine may be a timer's, or that of a call
// with a slot to give back.
func (a *Audience) tell(l Listener, e *Event) {
	defer func() {
		if v := recover(); v != nil && a.Logger != nil {
			defer func() { _ = recover() }() // it may be the logger that panics
			a.Logger.Error("event_callback_panicked", "event", e.Kind, "panic", fmt.Sprint(v))
		}
	}()
	l(e)
}

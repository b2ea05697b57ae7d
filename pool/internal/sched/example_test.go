package sched_test

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// A turnstile is a Lane with one gate, which lets a call through each second.
type turnstile struct{ opensAt time.Time }

func (*turnstile) Gates() []gate.ID { return []gate.ID{1} }

func (l *turnstile) Delay(now time.Time, _ gate.ID, _ gate.Demand) gate.Delay {
	return gate.Delay{Wait: max(0, l.opensAt.Sub(now)), Reason: "rate"}
}

func (*turnstile) Forecast(_ time.Time, _ gate.ID, d gate.Delay) gate.Delay { return d }
func (*turnstile) Unit(time.Time, gate.Delay) gate.Unit                     { return gate.Calls }
func (*turnstile) Cost(gate.Demand) gate.Cost                               { return gate.Cost{Calls: 1} }
func (*turnstile) AnswerTimes(gate.Demand) gate.AnswerTimes                 { return gate.AnswerTimes{} }
func (*turnstile) Account() gate.ID                                         { return 1 }
func (*turnstile) Doubtful() bool                                           { return false }
func (*turnstile) Patience(time.Time) time.Duration                         { return time.Hour }

// A visitor is a Job that has one way to go.
type visitor struct {
	name string
	way  *turnstile
}

func (v visitor) Route(time.Time) (sched.Way[*turnstile], error) {
	return sched.Way[*turnstile]{Lanes: []*turnstile{v.way}}, nil
}

func (visitor) Prefer(_, _ *turnstile) bool          { return false }
func (visitor) Expired(time.Time, []*turnstile) bool { return false }
func (v visitor) Refuse(err error)                   { fmt.Println(v.name, err) }

func (v visitor) Admit(now time.Time, l *turnstile) {
	l.opensAt = now.Add(time.Second)
	fmt.Println(now.Format(time.TimeOnly), v.name)
}

// Three calls arrive together. The first goes at once, and the others by priority.
func Example() {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	s := sched.New[*turnstile]()
	way := new(turnstile)

	var next time.Time
	for _, c := range []*sched.Call[*turnstile]{
		{Job: visitor{"first", way}, QueueTime: gate.Never},
		{Job: visitor{"second", way}, QueueTime: gate.Never},
		{Job: visitor{"urgent", way}, QueueTime: gate.Never, Priority: sched.High},
	} {
		s.Arrive(now, c, time.Time{})
		s.Enter(now, c)
		next = s.Run(now)
	}

	// A real owner would set a timer for each of these times.
	for !next.IsZero() {
		next = s.Run(next)
	}

	// Output:
	// 12:00:00 first
	// 12:00:01 urgent
	// 12:00:02 second
}

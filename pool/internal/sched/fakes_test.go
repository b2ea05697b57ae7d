package sched_test

import (
	"cmp"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// turnover is a fake lane's guess at the wait for a call to end.
const turnover = 7 * time.Second

// A door is a gate with room for so much, which may also be shut for a time.
type door struct {
	id         gate.ID
	name       string // the reason that it gives when it is full
	unit       gate.Unit
	room, used int
	until      time.Time
	reason     string // for being shut
	spares     int    // the largest call that passes while it is shut
	asked      int
	lastDemand gate.Demand
}

func (d *door) delay(now time.Time, demand gate.Demand) gate.Delay {
	switch {
	case d.used+demand.Input > d.room:
		return gate.Delay{Wait: gate.Never, Reason: d.name}
	case now.Before(d.until) && demand.Input > d.spares:
		return gate.Delay{Wait: d.until.Sub(now), Reason: d.reason, Firm: d.reason == "hold"}
	}
	return gate.Delay{}
}

// A lane has a door of its own, and may share others.
type lane struct {
	*door
	doors    []*door
	score    int // the higher is preferred
	probing  bool
	answers  gate.AnswerTimes
	account  gate.ID   // its own door, if zero
	giveUpAt time.Time // when its patience ends; zero if it never does
}

func (l *lane) Gates() (ids []gate.ID) {
	for _, d := range l.doors {
		ids = append(ids, d.id)
	}
	return ids
}

func (l *lane) Delay(now time.Time, g gate.ID, demand gate.Demand) gate.Delay {
	for _, d := range l.doors {
		if d.id == g {
			d.asked++
			d.lastDemand = demand
			return d.delay(now, demand)
		}
	}
	panic("asked about a gate that is not on the way")
}

func (l *lane) Forecast(_ time.Time, _ gate.ID, d gate.Delay) gate.Delay {
	if d.Wait == gate.Never {
		d.Wait = turnover
	}
	return d
}

func (l *lane) Unit(_ time.Time, d gate.Delay) gate.Unit {
	for _, door := range l.doors {
		if door.name == d.Reason {
			return door.unit
		}
	}
	return gate.NoUnit
}

func (l *lane) Cost(d gate.Demand) gate.Cost {
	return gate.Cost{Calls: 1, Input: d.Input, Time: time.Second}
}

func (l *lane) AnswerTimes(gate.Demand) gate.AnswerTimes { return l.answers }
func (l *lane) Account() gate.ID                         { return cmp.Or(l.account, l.id) }

func (l *lane) Doubtful() bool { return l.probing }

func (l *lane) Patience(now time.Time) time.Duration {
	if l.giveUpAt.IsZero() {
		return time.Hour
	}
	return max(0, l.giveUpAt.Sub(now))
}

// A job is a call's owner, who does as the test has set and notes each answer.
type job struct {
	sched.Call[*lane]
	world *world
	name  string

	lanes       []*lane
	backoffEnd  time.Time // it has no lanes before then
	narrowUntil time.Time // it keeps to its first lane before then
	routeErr    error
	expired     bool
	used        int // tokens, if not as many as its size

	answers int
	took    *lane
	tookAt  time.Time
	err     error
}

func (j *job) Route(now time.Time) (sched.Way[*lane], error) {
	if now.Before(j.backoffEnd) {
		return sched.Way[*lane]{}, j.routeErr
	}
	if now.Before(j.narrowUntil) {
		return sched.Way[*lane]{Lanes: j.lanes[:1], Until: j.narrowUntil}, j.routeErr
	}
	return sched.Way[*lane]{Lanes: j.lanes}, j.routeErr
}

func (j *job) Prefer(a, b *lane) bool { return a.score > b.score }

func (j *job) Expired(time.Time, []*lane) bool { return j.expired }

func (j *job) Admit(now time.Time, l *lane) {
	if j.world.onAdmit != nil {
		j.world.onAdmit(j, l)
	}
	for _, d := range l.doors {
		require.LessOrEqual(j.world.t, d.used+j.Demand.Input, d.room, "%s overfills %s", j.name, d.name)
		d.used += j.Demand.Input
	}
	j.Begin(now)
	j.answers++
	j.took = l
	j.tookAt = now
	j.world.admitted = append(j.world.admitted, j.name)
}

func (j *job) Refuse(err error) {
	j.answers++
	j.err = err
}

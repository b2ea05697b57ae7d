package sched_test

import (
	"cmp"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// A world is a Scheduler with a clock. It runs and audits it after every change.
type world struct {
	*sched.Scheduler[*lane]
	t        require.TestingT
	now      time.Time
	next     time.Time // as the last Run returned it
	doors    []*door
	admitted []string
	onAdmit  func(*job, *lane)
}

func newWorld(t require.TestingT) *world {
	return &world{Scheduler: sched.New[*lane](), t: t, now: epoch}
}

func configuredWorld(t require.TestingT, c sched.Config) *world {
	w := newWorld(t)
	w.Configure(c)
	w.run()
	return w
}

func (w *world) run() {
	w.next = w.Run(w.now)
	require.NoError(w.t, w.Audit(w.now))
}

func (w *world) pass(d time.Duration) {
	w.now = w.now.Add(d)
	w.run()
}

func (w *world) door(name string, room int) *door {
	d := &door{id: gate.ID(len(w.doors) + 1), name: name, unit: gate.Calls, room: room}
	w.doors = append(w.doors, d)
	return d
}

func (w *world) lane(name string, room int, shared ...*door) *lane {
	own := w.door(name, room)
	return &lane{door: own, doors: append([]*door{own}, shared...)}
}

// grow makes room for n more at a door.
func (w *world) grow(d *door, n int) {
	d.room += n
	w.Wake(d.id)
	w.run()
}

// shut closes a door for a time. Only a "hold" is firm.
func (w *world) shut(d *door, wait time.Duration, reason string) {
	d.until = w.now.Add(wait)
	d.reason = reason
	w.Wake(d.id)
	w.run()
}

// job returns a call of size 1 that will wait for ever. It has yet to arrive.
func (w *world) job(name string, lanes ...*lane) *job {
	j := &job{world: w, name: name, lanes: lanes}
	j.Job = j
	j.Demand.Input = 1
	j.QueueTime = gate.Never
	return j
}

func (j *job) priority(p sched.Priority) *job {
	j.Priority = p
	return j
}

func (j *job) tenant(name string) *job {
	j.Tenant = name
	return j
}

func (j *job) size(n int) *job {
	j.Demand.Input = n
	return j
}

func (j *job) queueTime(d time.Duration) *job {
	j.QueueTime = d
	return j
}

func (j *job) deadline(d time.Duration) *job {
	j.Deadline = j.world.now.Add(d)
	return j
}

func (j *job) backoff(d time.Duration) *job {
	j.backoffEnd = j.world.now.Add(d)
	return j
}

func (j *job) arrive() *job {
	w := j.world
	w.Arrive(w.now, &j.Call, j.backoffEnd)
	w.Enter(w.now, &j.Call)
	w.run()
	return j
}

func (j *job) leave() {
	j.world.Leave(j.world.now, &j.Call)
	j.world.run()
}

// reenter does what an owner does when its call's alarm rings.
func (j *job) reenter() {
	w := j.world
	w.Leave(w.now, &j.Call)
	w.Enter(w.now, &j.Call)
	w.run()
}

// finish gives back what an admitted call took.
func (j *job) finish() {
	l := j.took
	j.took = nil
	j.world.Settle(&j.Call, gate.Cost{Calls: 1, Input: cmp.Or(j.used, j.Demand.Input), Time: j.world.now.Sub(j.tookAt)})
	for _, d := range l.doors {
		d.used -= j.Demand.Input
		j.world.Wake(d.id)
	}
	j.world.run()
}

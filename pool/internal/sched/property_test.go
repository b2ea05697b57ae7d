package sched_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// A traffic is a world in which things happen at random.
type traffic struct {
	*world
	lanes []*lane
	jobs  []*job // in order of arrival
	left  map[*job]bool

	// A world has slow starts or InOrder. With both, a lane that stands by may be
	// offered late, as Config.InOrder says.
	slowStarts bool
}

func newTraffic(t *rapid.T) *traffic {
	w := newWorld(t)
	room := rapid.IntRange(0, 4)
	pool := w.door("pool", room.Draw(t, "pool"))
	host := w.door("host", room.Draw(t, "host"))
	tr := &traffic{world: w, left: map[*job]bool{}}
	tr.lanes = []*lane{
		w.lane("a", room.Draw(t, "a"), host, pool),
		w.lane("b", room.Draw(t, "b"), host, pool),
		w.lane("c", room.Draw(t, "c"), pool),
	}
	for _, d := range w.doors {
		d.unit = rapid.SampledFrom([]gate.Unit{gate.Calls, gate.Tokens, gate.Slots}).Draw(t, "unit")
	}
	tr.lanes[2].giveUpAt = epoch.Add(2 * time.Second)
	tr.slowStarts = rapid.Bool().Draw(t, "slow starts")
	tr.configure(t)
	w.onAdmit = tr.checkTurn
	return tr
}

func (tr *traffic) drawConfig(t *rapid.T) sched.Config {
	return sched.Config{
		MaxWaiting: rapid.SampledFrom([]int{0, 0, 5}).Draw(t, "max waiting"),
		InOrder:    !tr.slowStarts && rapid.Bool().Draw(t, "in order"),
	}
}

func drawWait(t *rapid.T) time.Duration {
	return time.Duration(rapid.IntRange(0, 6).Draw(t, "half seconds")) * time.Second / 2
}

func (tr *traffic) drawLanes(t *rapid.T) []*lane {
	a, b, c := tr.lanes[0], tr.lanes[1], tr.lanes[2]
	routes := [][]*lane{{a}, {b}, {c}, {a, c}, {c, b}, {a, b, c}}
	return routes[rapid.IntRange(0, len(routes)-1).Draw(t, "route")]
}

func (tr *traffic) drawDoor(t *rapid.T) *door {
	return tr.doors[rapid.IntRange(0, len(tr.doors)-1).Draw(t, "door")]
}

func (tr *traffic) drawJob(t *rapid.T, fit func(*job) bool) *job {
	jobs := slices.DeleteFunc(slices.Clone(tr.jobs), func(j *job) bool { return !fit(j) })
	if len(jobs) == 0 {
		t.Skip("no such call")
	}
	return jobs[rapid.IntRange(0, len(jobs)-1).Draw(t, "call")]
}

// checkTurn fails if j may not take l now.
func (tr *traffic) checkTurn(j *job, l *lane) {
	require.Contains(tr.t, j.lanes, l)
	waived := false
	for _, d := range l.doors {
		if tr.now.Before(d.until) {
			require.Equal(tr.t, gate.SlowStart, d.reason, "%s passes %s, which is shut", j.name, d.name)
			waived = true
		}
	}
	if waived {
		// Only a call that would otherwise be refused may cut a slow start short.
		require.True(tr.t, j.QueueTime != gate.Never || !j.HasQueued(), "%s had no need to hurry", j.name)
		return
	}
	for _, older := range tr.jobs[:slices.Index(tr.jobs, j)] {
		peer := older.Priority == j.Priority && older.Tenant == j.Tenant && slices.Equal(older.lanes, j.lanes)
		require.False(tr.t, peer && older.Waiting(), "%s passes %s", j.name, older.name)
	}
}

func (tr *traffic) arrive(t *rapid.T) {
	j := tr.job(fmt.Sprint("call ", len(tr.jobs)), tr.drawLanes(t)...)
	j.priority(sched.Priority(rapid.IntRange(-1, 1).Draw(t, "priority")))
	j.tenant(rapid.SampledFrom([]string{"", "", "x", "y"}).Draw(t, "tenant"))
	j.size(rapid.IntRange(1, 2).Draw(t, "size"))
	if rapid.IntRange(0, 3).Draw(t, "bounded") == 3 {
		j.queueTime(drawWait(t))
	}
	j.expired = rapid.Bool().Draw(t, "expires")
	tr.jobs = append(tr.jobs, j)
	j.arrive()
}

func (tr *traffic) leave(t *rapid.T) {
	j := tr.drawJob(t, (*job).Waiting)
	tr.left[j] = true
	j.leave()
}

func (tr *traffic) finish(t *rapid.T) {
	tr.drawJob(t, func(j *job) bool { return j.took != nil }).finish()
}

func (tr *traffic) resize(t *rapid.T) {
	d := tr.drawDoor(t)
	tr.grow(d, rapid.IntRange(d.used-d.room, 3).Draw(t, "growth"))
}

func (tr *traffic) shutDoor(t *rapid.T) {
	reasons := []string{"hold", "tpm"}
	if tr.slowStarts {
		reasons = append(reasons, gate.SlowStart)
	}
	reason := rapid.SampledFrom(reasons).Draw(t, "reason")
	tr.shut(tr.drawDoor(t), drawWait(t), reason)
}

func (tr *traffic) reroute(t *rapid.T) {
	j := tr.drawJob(t, (*job).Waiting)
	tr.Reroute(j.lanes[:1])
	j.lanes = tr.drawLanes(t)
	tr.run()
}

func (tr *traffic) configure(t *rapid.T) {
	tr.Configure(tr.drawConfig(t))
	tr.run()
}

// passTime also rings the alarms that the calls' owners keep.
func (tr *traffic) passTime(t *rapid.T) {
	tr.pass(drawWait(t))
	for _, j := range tr.jobs {
		if j.Waiting() && j.Alarm(tr.now) == time.Nanosecond {
			j.reenter()
		}
	}
}

// check fails unless each call waits, has left, or has had its one answer.
func (tr *traffic) check(t *rapid.T) {
	waiting := 0
	for _, j := range tr.jobs {
		want := 1
		if j.Waiting() {
			waiting++
		}
		if j.Waiting() || tr.left[j] {
			want = 0
		}
		require.Equal(t, want, j.answers, j.name)
	}
	require.Equal(t, waiting, tr.Len())
	require.True(t, tr.next.IsZero() || tr.next.After(tr.now), "Run leaves work that is due")
}

// drain makes room for all, and then runs only when the scheduler asks.
func (tr *traffic) drain(t *rapid.T) {
	for _, d := range tr.doors {
		tr.grow(d, 2*len(tr.jobs))
	}
	for end := tr.now.Add(time.Minute); !tr.next.IsZero() && tr.next.Before(end); {
		tr.pass(tr.next.Sub(tr.now))
	}
	tr.check(t)
	require.Zero(t, tr.Len())
	require.Zero(t, tr.next)
	for _, l := range tr.lanes {
		require.False(t, tr.Awaits(l))
	}
}

func TestEveryCallIsAnsweredOnceInTurnAndWithinTheLimits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tr := newTraffic(t)
		for range rapid.IntRange(0, 12).Draw(t, "crowd") {
			tr.arrive(t)
		}
		t.Repeat(map[string]func(*rapid.T){
			"":          tr.check,
			"arrive":    tr.arrive,
			"leave":     tr.leave,
			"finish":    tr.finish,
			"resize":    tr.resize,
			"shut":      tr.shutDoor,
			"reroute":   tr.reroute,
			"configure": tr.configure,
			"pass time": tr.passTime,
		})
		tr.drain(t)
	})
}

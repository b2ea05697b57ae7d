package storm_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

const (
	// "About as many" answers is short by no more than harmShare, and by harmCalls
	// for luck at the edges of the troubles.
	harmShare = 0.05
	harmCalls = 3

	// A call is late if it loses over lateTime and one part in lateParts of an answer's time.
	lateTime  = time.Second
	lateParts = 10
)

// checkNoHarm compares the answers to the calls that the pool could have known to send.
func (r *run) checkNoHarm(t *testing.T, plain *run) {
	t.Helper()
	var got, want int
	for n, c := range r.calls {
		if r.inLag(c.madeAt) {
			continue
		}
		if c.err == nil {
			got++
		}
		if plain.calls[n].err == nil {
			want++
		}
	}
	if float64(got) < (1-harmShare)*float64(want)-harmCalls {
		t.Errorf("harm: %d answers, where a plain client got %d", got, want)
	}
}

// inLag reports whether a trouble has ended by a given time, but so lately that the
// pool may not have tried again.
func (s storm) inLag(at time.Duration) bool {
	return slices.ContainsFunc(s.troubles, func(t trouble) bool {
		lag := max(t.lag, t.retryAfter)
		if t.cuts(s.config.Adaptive) {
			lag += cutLag
		}
		return t.end <= at && at < t.end+lag
	})
}

// checkServed checks that every sound call made from a given time was answered, and
// on time. One made before a backlog can have cleared may wait for that.
func (r *run) checkServed(t *testing.T, complaint string, from, cleared time.Duration) {
	t.Helper()
	var made int
	var lost, late []call
	for _, c := range r.calls {
		if c.bad || c.madeAt < from {
			continue
		}
		made++
		due := max(c.madeAt, cleared) + c.takes + lateTime + r.answerTime/lateParts
		if c.err != nil {
			lost = append(lost, c)
		} else if c.endedAt > due {
			late = append(late, c)
		}
	}
	assert.NotZero(t, made, "no calls to judge")
	if len(lost) > 0 {
		c := lost[len(lost)-1]
		t.Errorf("%s: %d of %d calls lost; the last was made at %v: %v", complaint, len(lost), made, c.madeAt.Round(time.Second), c.err)
	}
	if len(late) > 0 {
		c := late[len(late)-1]
		delay := (c.endedAt - c.madeAt - c.takes).Round(time.Millisecond)
		t.Errorf("%s: %d of %d calls late; the last was made at %v and lost %v", complaint, len(late), made, c.madeAt.Round(time.Second), delay)
	}
}

// backlogClearedBy returns when a pool that is back must have sent all the calls that
// it kept through the trouble. A plain client has no backlog because it drops them.
func (r *run) backlogClearedBy() time.Duration {
	cleared := r.backBy()
	if queued := r.whenBack.Queued; queued > 0 {
		usable := time.Duration(headroom)
		if r.config.ConcurrencyLimit == 0 {
			usable /= 2 // a controller that must find the slots by refusals may halve at each
		}
		// The calls in flight end first. Then all but the usual load is spare.
		cleared += r.answerTime + time.Duration(queued)*r.gap/(usable-1)
	}
	for i := range r.endpoints {
		if rpm := r.config.RPM; rpm > 0 && r.sends.to(i).mostWithin(time.Minute) >= rpm {
			return cleared + time.Minute // the backlog may have used up a minute's calls
		}
	}
	return cleared
}

// checkLanes checks that the lanes in use are healthy, and include all that the routing calls for.
func (r *run) checkLanes(t *testing.T) {
	t.Helper()
	lastHeard := r.end() - 2*r.answerTime // a later send may have no answer yet
	for i, host := range hosts[:r.endpoints] {
		sends := r.sends.to(i)
		wanted := r.config.Routing == pool.RoundRobin || r.config.Routing == pool.Fallback && i == 0
		if wanted && !sends.anyBetween(r.backBy(), r.end()) {
			t.Errorf("not back: %s gets no calls", host)
		}
		if !sends.anyBetween(r.backBy(), lastHeard) {
			continue
		}
		at := slices.IndexFunc(r.atEnd.Lanes, func(l pool.LaneStats) bool { return l.Lane.Endpoint == host })
		if at < 0 {
			t.Errorf("not back: %s is in use, and Stats has no lane for it", host)
		} else if health := r.atEnd.Lanes[at].Health; health != pool.Healthy {
			t.Errorf("not back: %s is in use, and %s", host, health)
		}
	}
}

func (r *run) checkCaps(t *testing.T) {
	t.Helper()
	check := func(where, what string, seen, limit int) {
		if limit > 0 && seen > limit {
			t.Errorf("cap passed: %s saw %d calls %s, over %d", where, seen, what, limit)
		}
	}
	c := r.config
	for i, host := range hosts[:r.endpoints] {
		sends := r.sends.to(i)
		check(host, "at once", sends.mostAtOnce(), c.ConcurrencyLimit)
		check(host, "in a second", sends.mostWithin(time.Second), int(math.Ceil(c.MaxQPS)))
		check(host, "in a minute", sends.mostWithin(time.Minute), c.RPM)
	}
	check("the endpoints", "at once", r.sends.mostAtOnce(), c.TotalConcurrencyLimit)
	check("the endpoints", "in a second", r.sends.mostWithin(time.Second), int(math.Ceil(c.TotalMaxQPS)))
}

func (r *run) checkNothingLeft(t *testing.T) {
	t.Helper()
	if slices.ContainsFunc(r.calls, func(c call) bool { return errors.Is(c.err, context.Canceled) }) {
		t.Errorf("left over: calls were still waiting %v after the last was made", stuckAfter)
	}
	if slices.ContainsFunc(r.sends, func(s *send) bool { return s.open }) {
		t.Error("left over: a reply's body is still open")
	}
	assert.Zero(t, r.afterwards.InFlight, "left over: in flight")
	assert.Zero(t, r.afterwards.Queued, "left over: queued")
	for _, l := range r.afterwards.Lanes {
		assert.Zero(t, l.InFlight, "left over: in flight at %v", l.Lane)
		assert.Zero(t, l.Queued, "left over: queued at %v", l.Lane)
	}
	// A call that was sent ends with the provider's last reply, so only a first attempt can be busy.
	for _, s := range r.sends {
		if err := r.calls[s.call].err; errors.Is(err, pool.ErrBusy) {
			t.Errorf("busy but sent: a call was sent at %v, and then: %v", s.start, err)
			break
		}
	}
}

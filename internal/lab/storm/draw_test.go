package storm_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/llmpace/llmpace/pool"
)

const (
	// headroom is how many times the usual load one endpoint can take. So no limit
	// binds in calm weather, whatever the routing.
	headroom = 4

	// rateHeadroom is the same for a configured rate. The plain client keeps to none,
	// so it must not bind in a spike, or on a bad caller's retries.
	rateHeadroom = 2 * spikeFactor

	// leastGap between calls keeps a storm of quick answers cheap to run.
	leastGap = time.Second

	// leastQPS keeps the wait for a configured rate's turn short of being late.
	leastQPS = 4

	// Troubles start within startSpread, so that some overlap and some meet a new lane.
	startSpread = 4 * time.Minute

	// A spike is more than one endpoint can take.
	spikeFactor = headroom + 2

	// promisedTime and two answers' time is how soon the pool must be back.
	promisedTime = 90 * time.Second

	// The load goes on for calmTime and calmAnswers after that, to be judged.
	calmTime    = time.Minute
	calmAnswers = 5
)

var hosts = []string{"east.test", "west.test", "north.test"}

// A storm is all that a seed decides.
type storm struct {
	seed      uint64
	endpoints int
	slots     int         // of each provider, which refuses calls beyond them
	config    pool.Config // without Endpoints or Transport

	answerTime time.Duration // on average
	gap        time.Duration // between calls, on average
	deadline   time.Duration // 0 for none
	streams    bool
	priorities bool

	troubles []trouble
}

type dice struct{ *rand.Rand }

func newDice(seed, stream uint64) dice { return dice{rand.New(rand.NewPCG(seed, stream))} }

func (d dice) heads() bool { return d.IntN(2) == 0 }

// around returns a time within half of mean.
func (d dice) around(mean time.Duration) time.Duration {
	return mean/2 + time.Duration(d.Int64N(int64(mean)))
}

// seconds returns a time in a range, with each order of magnitude as likely.
func (d dice) seconds(least, most time.Duration) time.Duration {
	scale := math.Pow(float64(most)/float64(least), d.Float64())
	return time.Duration(scale * float64(least)).Round(time.Second)
}

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func draw(seed uint64) storm {
	d := newDice(seed, 0)
	s := storm{seed: seed}
	s.endpoints = 1 + d.IntN(len(hosts))
	s.answerTime = d.seconds(time.Second, 90*time.Second)
	usualCalls := oneOf[time.Duration](d, 3, 10) // in flight
	s.gap = max(leastGap, s.answerTime/usualCalls)
	s.slots = int(math.Ceil(headroom * float64(s.answerTime) / float64(s.gap)))
	s.deadline = s.answerTime * time.Duration(oneOf(d, 0, 0, 4, 8, 20))
	s.streams = d.heads()
	s.priorities = d.heads()
	s.config = s.drawConfig(d)
	for range 1 + d.IntN(3) {
		s.troubles = append(s.troubles, s.drawTrouble(d))
	}
	return s
}

// drawConfig sets caps no tighter than the providers' own slots, since the plain
// client keeps to none. Only the automatic controller is meant to find those by itself.
func (s storm) drawConfig(d dice) (c pool.Config) {
	c.Routing = oneOf(d, pool.Soonest, pool.RoundRobin, pool.Fallback)
	c.Adaptive = oneOf(d, pool.Auto, pool.Auto, pool.Auto, pool.Fixed, pool.AIMD, pool.ErrorWindow, pool.QPS)
	perSecond := rateHeadroom / s.gap.Seconds()
	qps := max(leastQPS, math.Ceil(perSecond))
	capped := d.heads()
	if c.Adaptive != pool.Auto || capped && d.heads() {
		c.ConcurrencyLimit = s.slots
	}
	if c.Adaptive == pool.QPS || capped && d.heads() {
		c.MaxQPS = qps
	}
	if capped && d.heads() {
		c.RPM = int(math.Ceil(perSecond * time.Minute.Seconds()))
	}
	if capped && d.heads() {
		c.TotalMaxQPS = qps * float64(s.endpoints)
	}
	// Without a cap on each endpoint, one that hangs would rightly use up the total.
	if capped && c.ConcurrencyLimit > 0 && s.endpoints > 1 {
		c.TotalConcurrencyLimit = s.slots*s.endpoints - 1
	}
	return c
}

func (s storm) drawTrouble(d dice) (t trouble) {
	for t.kind == nil || t.kind == rejectsAll && s.endpoints == 1 {
		t.kind = oneOf(d, kinds...)
	}
	t.endpoint = d.IntN(s.endpoints)
	if t.kind != rejectsAll && d.heads() {
		t.endpoint = everywhere
	}
	t.start = time.Duration(d.Int64N(int64(startSpread))).Round(time.Second)
	t.end = t.start + d.seconds(3*time.Second, 10*time.Minute)
	if t.kind == askedWait {
		t.retryAfter = d.seconds(time.Second, 30*time.Second)
	}
	return t
}

// backBy returns when the pool must have recovered.
func (s storm) backBy() time.Duration {
	var last time.Duration
	for _, t := range s.troubles {
		last = max(last, t.end)
	}
	return last + promisedTime + 2*s.answerTime
}

// end returns when the callers stop.
func (s storm) end() time.Duration { return s.backBy() + calmTime + calmAnswers*s.answerTime }

// provenBy returns from when a bad caller may make nobody late. Until a lane's first
// answer its 500s may be taken for load, and a limit that is so learned takes time to go.
func (s storm) provenBy() time.Duration {
	firstAnswers := time.Duration(s.endpoints)*2*s.gap + 2*s.answerTime
	if slices.ContainsFunc(s.troubles, func(t trouble) bool { return t.start < firstAnswers }) {
		return firstAnswers + promisedTime + 2*s.answerTime
	}
	return 0
}

// only returns s without its other kinds of trouble.
func (s storm) only(k *kind) storm {
	s.troubles = slices.DeleteFunc(slices.Clone(s.troubles), func(t trouble) bool { return t.kind != k })
	return s
}

func (s storm) String() string {
	c := s.config
	lines := []string{
		fmt.Sprintf("seed %d (go test ./internal/lab/storm -seed %[1]d)", s.seed),
		fmt.Sprintf("%d endpoints of %d slots, routing %s, controller %s", s.endpoints, s.slots, c.Routing, c.Adaptive),
		fmt.Sprintf("caps (0 is none): %d in flight, %v a second, %d a minute; in all, %d in flight, %v a second",
			c.ConcurrencyLimit, c.MaxQPS, c.RPM, c.TotalConcurrencyLimit, c.TotalMaxQPS),
		fmt.Sprintf("a call every %v, answered in %v; deadline %v, streams %t, priorities %t",
			s.gap.Round(time.Millisecond), s.answerTime, s.deadline, s.streams, s.priorities),
	}
	for _, t := range s.troubles {
		lines = append(lines, t.String())
	}
	lines = append(lines, fmt.Sprintf("to be back by %v; calls end at %v", s.backBy(), s.end()))
	return strings.Join(lines, "\n")
}

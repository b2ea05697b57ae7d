package tally_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/tally"
	"github.com/llmpace/llmpace/tokens"
)

// A server runs calls in order, so many at once, and tells a Backlog of them.
type server struct {
	tally.Backlog
	slots    int
	prompt   int // of the next calls, in tokens; a tenth as dear as output
	perToken time.Duration
	variety  float64 // of the lengths of answers, as the deviation of their logarithm
	noise    float64 // likewise of its speed

	rng      *rand.Rand
	now      time.Time
	jobs     []*job
	recalled []*job
}

type job struct {
	place         tally.Place
	input, output int
	endsAt        time.Time // zero while it waits
}

const roomy = 1 << 20

func newServer(slots int, variety float64) *server {
	return &server{slots: slots, prompt: 10, variety: variety, perToken: 20 * time.Millisecond, rng: rand.New(rand.NewPCG(1, 1)), now: time.Unix(1e9, 0)}
}

// fill sends calls until there are n, or the Backlog holds them back.
func (s *server) fill(n int) {
	for len(s.jobs) < n && s.Delay(s.now, len(s.jobs)) == 0 {
		j := &job{input: s.prompt, output: int(200 * math.Exp(s.variety*s.rng.NormFloat64()))}
		s.Send(s.now, &j.place)
		j.place.Recall = func() { s.recalled = append(s.recalled, j) }
		s.jobs = append(s.jobs, j)
	}
}

// answer goes on to the next answer.
func (s *server) answer() {
	running := s.jobs[:min(s.slots, len(s.jobs))]
	for _, j := range running {
		if j.endsAt.IsZero() {
			j.endsAt = s.now.Add(time.Duration(float64(j.output+19+j.input/10) * float64(s.perToken) * math.Exp(s.noise*s.rng.NormFloat64())))
		}
	}
	next := slices.MinFunc(running, func(a, b *job) int { return a.endsAt.Compare(b.endsAt) })
	s.now = next.endsAt
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return j == next })
	s.Answer(s.now, &next.place, tokens.Usage{Input: next.input, Output: next.output})
}

// load keeps up to n calls in flight for a time. It returns their mean number, and the share
// of the answers after which a queue was known.
func (s *server) load(n int, d time.Duration) (inFlight, queued float64) {
	var answers float64
	for end := s.now.Add(d); s.now.Before(end); answers++ {
		s.fill(n)
		inFlight += float64(len(s.jobs))
		s.answer()
		if s.Queues() {
			queued++
		}
	}
	return inFlight / answers, queued / answers
}

func TestDeepQueueIsFoundWithinAFewAnswers(t *testing.T) {
	for _, variety := range []float64{0, 0.5} {
		s := newServer(4, variety)
		s.fill(100)
		for range 8 {
			s.answer()
		}
		assert.True(t, s.Queues(), variety)
		assert.False(t, s.HasRoom(), variety)
		mean := (200*math.Exp(variety*variety/2) + 20) * s.perToken.Seconds()
		assert.InEpsilon(t, 92*mean/4, s.Drain(), 0.4, variety)
	}
}

func TestUnevenSpeedIsNoQueue(t *testing.T) {
	for _, variety := range []float64{0, 0.5, 1} {
		s := newServer(roomy, variety)
		s.noise = 0.3
		_, queued := s.load(40, time.Hour)
		assert.Less(t, queued, 0.1, variety)
	}
}

func TestServerThatSlowsDownIsNoQueue(t *testing.T) {
	s := newServer(roomy, 0.5)
	s.load(40, time.Minute)
	s.perToken *= 5
	s.load(40, 2*time.Minute)
	assert.False(t, s.Queues())
	assert.True(t, s.HasRoom())
}

func TestHeldServerStaysBusyWithAShortQueue(t *testing.T) {
	s := newServer(8, 0.5)
	s.load(50, time.Minute)
	s.Hold(s.now, s.peer(0))
	s.load(50, time.Minute)

	inFlight, queued := s.load(50, time.Hour)

	assert.InDelta(t, 12, inFlight, 2)
	assert.Greater(t, queued, 0.95)
}

func TestHeldServerMayQueueAsLongAsTheOther(t *testing.T) {
	s := newServer(8, 0)
	s.load(100, time.Minute)
	s.Hold(s.now, s.peer(5)) // which runs one at a time

	assert.Zero(t, s.Delay(s.now, 30))
	assert.Positive(t, s.Delay(s.now, 50))

	s.Hold(s.now, nil)
	assert.Zero(t, s.Delay(s.now, 50))
}

func TestHoldOnAServerThatHasOnlyBecomeSlowEnds(t *testing.T) {
	s := newServer(roomy, 0)
	s.load(40, 30*time.Second)
	s.perToken *= 3
	s.load(40, 15*time.Second)
	require.True(t, s.Queues(), "with answers of one length, it looks like a queue")
	s.Hold(s.now, s.peer(0))

	s.load(40, 3*time.Minute)

	inFlight, _ := s.load(40, time.Minute)
	assert.InDelta(t, 40, inFlight, 1)
}

func TestHeldServerThatGrowsIsFilled(t *testing.T) {
	s := newServer(4, 0.5)
	s.load(64, 30*time.Second)
	s.Hold(s.now, s.peer(0))
	s.load(64, 3*time.Minute)
	s.slots = 64

	s.load(64, 90*time.Second)

	inFlight, _ := s.load(64, 10*time.Second)
	assert.InDelta(t, 64, inFlight, 1)
}

func TestBacklogForgetsWhenAnswersStop(t *testing.T) {
	s := newServer(4, 0.5)
	s.load(20, time.Minute)
	s.Hold(s.now, s.peer(0))
	wait := s.Delay(s.now, 20)
	require.Positive(t, wait)
	require.Positive(t, s.Rate(s.now))

	assert.Zero(t, s.Delay(s.now.Add(wait), 20))
	assert.Zero(t, s.Rate(s.now.Add(wait)))
	assert.False(t, s.Queues())
}

func TestSilentServerSeemsEverSlower(t *testing.T) {
	s := newServer(4, 0)
	assert.True(t, s.HasRoom())
	assert.Zero(t, s.Drain())

	s.fill(11)
	s.Drop(s.now.Add(3*time.Second), &s.jobs[10].place)

	assert.False(t, s.HasRoom())
	assert.InDelta(t, 30, s.Drain(), 0.01)
}

// peer returns a server that has just answered one call at the speed of s, and has n in flight.
func (s *server) peer(n int) *tally.Backlog {
	p := newServer(1, 0)
	p.now = s.now.Add(-5 * time.Second)
	p.fill(1)
	p.answer()
	p.fill(n)
	return &p.Backlog
}

func TestTrimRecallsOnlyCallsThatWait(t *testing.T) {
	for _, variety := range []float64{0, 0.5} {
		s := newServer(8, variety)
		s.fill(100)
		for range 24 {
			s.answer()
		}

		s.Hold(s.now, s.peer(100))
		s.Trim()
		assert.Empty(t, s.recalled)

		s.Hold(s.now, s.peer(0))
		s.Trim()
		assert.Greater(t, len(s.recalled), 50, variety)
		for _, j := range s.recalled {
			assert.Zero(t, j.endsAt)
		}
	}
}

func TestCallsThatAreOnlyLargerAreNeitherHeldNorRecalled(t *testing.T) {
	s := newServer(roomy, 0.5)
	for i := range 200 {
		s.prompt = 10 + 1000*i
		s.fill(i + 1)
	}
	for len(s.jobs) > 0 {
		s.answer()
		s.Hold(s.now, s.peer(0))
		s.Trim()
		require.False(t, s.Held())
	}
	assert.Empty(t, s.recalled)
}

func TestTrimSparesAServerThatMayOnlyHaveBecomeSlow(t *testing.T) {
	s := newServer(roomy, 0)
	s.load(40, 20*time.Second)
	s.perToken *= 8
	for range 120 {
		s.fill(40)
		s.answer()
		s.Hold(s.now, s.peer(0))
		s.Trim()
	}
	assert.Empty(t, s.recalled)
}

package adaptive_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/internal/lab/short"
)

// A bucket refills at a rate, and holds one second of it.
type bucket struct {
	rate, used float64
	at         time.Duration
}

func (b *bucket) take(at time.Duration) bool {
	b.used = max(0, b.used-b.rate*(at-b.at).Seconds())
	b.at = at
	if b.used+1 > b.rate {
		return false
	}
	b.used++
	return true
}

type member struct {
	*adaptive.Auto
	passed, refused, probes, refusedProbes int
}

// driveGroup has a lane for each bucket send all that it may for two minutes. The
// lanes take turns, and their counts are of the second minute.
func driveGroup(g *adaptive.Group, buckets ...*bucket) []*member {
	const step = 10 * time.Millisecond
	var lanes []*member
	for range buckets {
		lanes = append(lanes, &member{Auto: g.NewAuto(adaptive.AutoConfig{})})
	}
	next := 0
	for at := time.Duration(0); at < 2*time.Minute; at += step {
		now, first := noon.Add(at), next
		for j := range lanes {
			i := (first + j) % len(lanes)
			m := lanes[i]
			if at == time.Minute {
				*m = member{Auto: m.Auto}
			}
			if own, _ := m.Delay(now, adaptive.Cost{}); own > 0 {
				continue
			}
			if shared, _ := g.Delay(now, m.Auto, adaptive.Cost{}); shared > 0 {
				continue
			}
			m.send(now, now.Add(step/2), buckets[i].take(at))
			next = i + 1
			break
		}
	}
	return lanes
}

func (m *member) send(at, end time.Time, fits bool) {
	var call adaptive.Call
	m.Start(at, &call, adaptive.Cost{})
	o := adaptive.Outcome{Result: adaptive.RateLimited}
	if fits {
		o.Result = adaptive.Succeeded
		m.passed++
	}
	m.Record(end, &call, o)
	m.Finish(end, &call, adaptive.Cost{})
	if call.Probe() {
		m.probes++
	}
	if call.Refused() {
		m.refused++
	}
	if call.Probe() && call.Refused() {
		m.refusedProbes++
	}
}

func TestGroupFindsTheLimitThatItsLanesShare(t *testing.T) {
	one := &bucket{rate: 6}
	for _, m := range driveGroup(new(adaptive.Group), one, one) {
		assert.True(t, m.Shares())
		assert.InEpsilon(t, 3*60, m.passed, 0.2)
		assert.Less(t, m.refused, m.passed/10)
		assert.InEpsilon(t, 6, m.Rate(), 0.2)
	}
}

func TestGroupKeepsLanesWithLimitsOfTheirOwnApart(t *testing.T) {
	short.Skip(t, "pool has a cheaper test of the same")
	var g adaptive.Group
	buckets := []*bucket{{rate: 2}, {rate: 7}}
	for i, m := range driveGroup(&g, buckets...) {
		assert.False(t, m.Shares())
		assert.InEpsilon(t, buckets[i].rate*60, m.passed, 0.2)
		wait, _ := g.Delay(noon.Add(2*time.Minute), m.Auto, adaptive.Cost{})
		assert.Zero(t, wait)
	}
}

func TestLaneThatIsNeverRefusedSharesNothing(t *testing.T) {
	one := &bucket{rate: 6}
	lanes := driveGroup(new(adaptive.Group), one, one, &bucket{rate: 1e6})
	assert.False(t, lanes[2].Shares())
	assert.Zero(t, lanes[2].Rate())
	assert.Zero(t, lanes[2].probes)
	assert.Greater(t, lanes[2].passed, 50*60)
}

func TestOnlyProbesAreRefusedOnceALimitIsKnown(t *testing.T) {
	m := driveGroup(new(adaptive.Group), &bucket{rate: 2})[0]
	assert.Less(t, m.probes, m.passed/5)

	assert.Positive(t, m.refused)
	assert.Equal(t, m.refused, m.refusedProbes)
}

func TestFailureIsARefusalOnlyIfALimitExplainsIt(t *testing.T) {
	refused := func(inFlight int, result adaptive.Result) bool {
		s := newScript(adaptive.AutoConfig{})
		for range inFlight {
			s.start()
		}
		call := s.start()
		s.Record(s.now.Add(50*time.Millisecond), call, adaptive.Outcome{Result: result})
		return call.Refused()
	}
	assert.False(t, refused(3, adaptive.Succeeded))
	assert.True(t, refused(0, adaptive.RateLimited))
	assert.False(t, refused(0, adaptive.Failed), "a lone call is not one too many")
	assert.True(t, refused(3, adaptive.Failed))
}

package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

// benchLanes has so many new lanes of a key denied.
func benchLanes(key *breaker.Key, n int, fault breaker.Fault) (lanes []*lane) {
	for range n {
		l := laneOf(key)
		l.bench(fault, 0, errKey)
		lanes = append(lanes, l)
	}
	return lanes
}

func TestSpentQuotasSpareTheOtherLanesOfAKey(t *testing.T) {
	key := new(breaker.Key)
	benchLanes(key, 10, breaker.QuotaSpent)

	assert.Equal(t, breaker.Healthy, laneOf(key).State())
}

func TestItTakesFourLanesToBenchAKey(t *testing.T) {
	key := new(breaker.Key)
	for _, l := range benchLanes(key, 3, breaker.KeyRefused) {
		l.sitOut()
		l.bench(breaker.KeyRefused, 0, errKey)
	}
	other := laneOf(key)
	assert.Equal(t, breaker.Healthy, other.State(), "each lane is one witness")

	benchLanes(key, 1, breaker.KeyRefused)
	assert.True(t, other.KeyBenched())
	assert.Equal(t, trouble{fault: breaker.KeyRefused, cause: errKey}, other.trouble())
	assert.Equal(t, delay{time.Second, "benched", false}, other.delay())
}

func TestSuccessBetweenRefusalsSparesAKey(t *testing.T) {
	key := new(breaker.Key)
	benchLanes(key, 3, breaker.KeyRefused)
	good := laneOf(key)
	good.succeed(good.send())
	benchLanes(key, 3, breaker.KeyRefused)

	assert.False(t, good.KeyBenched())
}

func TestLaneThatWorksGoesByItsOwnEvidence(t *testing.T) {
	key := new(breaker.Key)
	good := laneOf(key)
	good.succeed(good.send())
	benchLanes(key, 4, breaker.KeyRefused)

	assert.Equal(t, breaker.Healthy, good.State())
}

func TestOneProbeServesAllUntriedLanesOfAKey(t *testing.T) {
	key := new(breaker.Key)
	refused := benchLanes(key, 4, breaker.KeyRefused)
	a, b := laneOf(key), laneOf(key)
	a.sitOut()
	b.sitOut()

	probe := b.send()
	assert.Positive(t, a.delay().wait)

	b.succeed(probe)
	assert.Equal(t, breaker.Healthy, a.State())
	assert.Equal(t, breaker.Benched, refused[0].State())
}

func TestBenchOutranksAnOutage(t *testing.T) {
	key := new(breaker.Key)
	l := laneOf(key)
	l.failTimes(5)
	benchLanes(key, 4, breaker.KeyRefused)

	assert.Equal(t, breaker.Benched, l.State())
	assert.True(t, l.Failing())
}

func TestMendedKeyDoesntRefillASpentQuota(t *testing.T) {
	key := new(breaker.Key)
	spent := laneOf(key)
	spent.bench(breaker.QuotaSpent, 0, errQuota)
	benchLanes(key, 4, breaker.KeyRefused)

	other := laneOf(key)
	other.sitOut()
	other.succeed(other.send())

	assert.False(t, spent.KeyBenched())
	assert.Equal(t, trouble{fault: breaker.QuotaSpent, cause: errQuota}, spent.trouble())
}

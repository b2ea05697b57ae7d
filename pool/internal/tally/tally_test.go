package tally_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/tally"
	"github.com/llmpace/llmpace/tokens"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// Answers that are all alike still leave a margin.
func Example() {
	var a tally.Answers
	a.Add(5 * time.Second)
	a.Add(5 * time.Second)
	fmt.Printf("%+v\n", a.Times())
	// Output: {Quick:5s Slow:6s}
}

func TestTimesCoverAnEvenSpread(t *testing.T) {
	var a tally.Answers
	assert.Zero(t, a.Times())
	for i := range 200 {
		a.Add(time.Duration(5+i*7%11) * time.Second)
	}

	assert.InDelta(t, 5, a.Times().Quick.Seconds(), 1.5)
	assert.InDelta(t, 15, a.Times().Slow.Seconds(), 1.5)
}

func TestCallThatIsCutOffRaisesTheSlowTimeUntilAnswersFadeIt(t *testing.T) {
	var a tally.Answers
	a.Add(5 * time.Second)
	a.CutOff(20 * time.Second)
	assert.Equal(t, gate.AnswerTimes{Quick: 5 * time.Second, Slow: 30 * time.Second}, a.Times())
	_, slow := a.Usual()
	assert.Equal(t, 6*time.Second, slow)

	for range 13 {
		a.Add(5 * time.Second)
	}
	assert.Equal(t, 6*time.Second, a.Times().Slow)
}

func TestTallyCountsAttemptsAndKeepsTheLatestTimes(t *testing.T) {
	var c tally.Tally
	assert.Equal(t, time.Second, c.Turnover(), "a guess")
	now := epoch
	for i := range 200 {
		now = now.Add(100 * time.Millisecond)
		c.Began(now, time.Minute, i%4 == 0)
		c.Ended(time.Duration(i/100+1)*time.Second, tokens.Usage{Input: 2, Output: 1}, true)
	}
	c.Ended(time.Hour, tokens.Usage{}, false)

	assert.Equal(t, tally.Counts{Total: 200, Completed: 200, Failed: 1, Retries: 50, InputTokens: 400, OutputTokens: 200}, c.Counts)
	assert.Equal(t, 2*time.Second, c.Turnover())
	assert.InDelta(t, 10, c.QPS(now), 0.5)
	assert.Zero(t, c.QPS(now.Add(time.Minute)))
	latency, waits := c.Samples()
	assert.Len(t, latency, 100)
	assert.Equal(t, time.Minute, waits[0])
}

func TestCallsWithUnlikeDeadlinesAreTimedApart(t *testing.T) {
	var b tally.ByDeadline
	b.Ended(time.Minute, 20*time.Second, false)
	assert.Same(t, &b.All, b.For(3*time.Second), "until one like it has been answered")

	b.Ended(3*time.Second, time.Second, false)
	b.Ended(time.Minute, time.Minute, true)
	assert.Equal(t, gate.AnswerTimes{Quick: time.Second, Slow: 1200 * time.Millisecond}, b.For(2*time.Second).Times())
	assert.Equal(t, gate.AnswerTimes{Quick: 20 * time.Second, Slow: 90 * time.Second}, b.For(time.Minute).Times())
}

func TestWindowIsSpreadOnlyAfterABurstAndForASecondFlow(t *testing.T) {
	for name, c := range map[string]struct {
		flow       uint64
		wait, want time.Duration
	}{
		"one flow": {0, 50 * time.Second, 0},
		"no burst": {1, time.Second, 0},
		"both":     {1, 50 * time.Second, time.Second},
	} {
		var s tally.Spread
		s.Sent(epoch)
		assert.Equal(t, c.wait, s.Delay(epoch, c.flow, c.wait, time.Minute, 60), name)

		now := epoch.Add(c.wait)
		s.Sent(now)
		assert.Equal(t, c.want, s.Delay(now, 0, 0, time.Minute, 60), name)
	}
}

func TestEstimateFollowsWhatTheProviderCounts(t *testing.T) {
	e, d := tally.NewEstimator(), gate.Demand{Input: 10_000}
	assert.True(t, e.Guesses(d))
	assert.Equal(t, 10_000+256, e.Price(d))

	e.Learn(d, tokens.Usage{Input: 20_200, Output: 50}, 0)
	assert.Equal(t, 50, e.MeanOutput())
	assert.Equal(t, 20_000+50, e.Price(d))
	assert.Equal(t, 7, e.Price(gate.Demand{Input: 7, Stated: true}))
}

func TestDocumentsAndTextAreCorrectedApart(t *testing.T) {
	e := tally.NewEstimator()
	document, text := gate.Demand{Input: 90_000, Rough: 89_000}, gate.Demand{Input: 5000}

	e.Learn(document, tokens.Usage{Input: 30_000}, 0)

	assert.InEpsilon(t, 30_000, e.Input(document), 0.01)
	assert.Equal(t, 5000, e.Input(text))
}

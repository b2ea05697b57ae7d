package fake_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

func TestTheOracleIsNeverRefusedAndNeverLate(t *testing.T) {
	two := func(l fake.Limit) []fake.Limit {
		l.Amount = 2
		l.Per = 10 * time.Second
		return []fake.Limit{l}
	}
	for name, c := range map[string]struct {
		fake.Config
		done []float64 // when each call is, if it takes a second
	}{
		"no burst":        {fake.Config{Limits: two(fake.Limit{Burst: 1})}, []float64{1, 6, 11, 16}},
		"delaying":        {fake.Config{Limits: two(fake.Limit{Burst: 3, Delays: true})}, []float64{1, 6, 11, 16}},
		"lockout":         {fake.Config{Limits: two(fake.Limit{Kind: fake.FirstRequest, Lockout: time.Hour})}, []float64{1, 1, 11, 11}},
		"counts attempts": {fake.Config{Limits: two(fake.Limit{Kind: fake.SlidingCounter, CountsAttempts: true})}, []float64{1, 1, 11, 16}},
		"queue":           {fake.Config{Slots: 1, Queue: fake.Unbounded, Timeout: 1500 * time.Millisecond}, []float64{1, 2, 3, 4}},
		"memory":          {fake.Config{Memory: 70}, []float64{1, 1, 2, 2}},
	} {
		bubble(t, name, func(t *testing.T) {
			c.FirstToken = time.Second
			p := fake.New(c.Config)
			replies := together(fake.NewOracle(p), len(c.done), hello)
			assert.Equal(t, slices.Repeat([]int{200}, len(c.done)), statuses(replies))
			assert.InDeltaSlice(t, c.done, seconds(replies), 0.001)
			assert.Zero(t, p.Counts().Refused)
		})
	}
}

func TestTheOracleLetsNoModelHoldUpAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := fake.NewOracle(limited(fake.Silent, fake.Limit{Amount: 1, Per: time.Minute, Model: "a"}))
		post(o, `{"model":"a","messages":[]}`)
		waiting := make(chan reply)
		go func() { waiting <- post(o, `{"model":"a","messages":[]}`) }()
		synctest.Wait()
		assert.Zero(t, post(o, `{"model":"b","messages":[]}`).took)
		assert.InDelta(t, 60, (<-waiting).took.Seconds(), 0.001)
	})
}

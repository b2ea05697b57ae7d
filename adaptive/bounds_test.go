package adaptive_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/limiter"
)

// noon fixes the phase of the wall clock, by which windows roll.
var noon = time.Date(2026, 3, 3, 12, 0, 0, 0, time.UTC)

// repeat makes calls with one outcome, and checks every figure after each.
func (s *script) repeat(t *testing.T, n int, o adaptive.Outcome) {
	t.Helper()
	for range n {
		s.call(o)
		wait := s.delay()
		require.GreaterOrEqual(t, wait, time.Duration(0))
		require.Positive(t, s.Limit())
		require.True(t, s.Rate() >= 0 && !math.IsInf(s.Rate(), 0), "rate %v", s.Rate())
		for _, l := range s.Limits(s.now) {
			require.True(t, l.Limit >= 0 && l.Remaining >= 0 && l.Window >= 0, "%+v", l)
		}
		s.now = s.now.Add(min(wait, time.Hour))
	}
}

func TestTinyMinQPSCutsNoWaitShort(t *testing.T) {
	s := &script{adaptive.NewAuto(adaptive.AutoConfig{MinQPS: 1e-12}), noon}
	s.repeat(t, 10, adaptive.Outcome{Result: adaptive.RateLimited})

	s = &script{adaptive.NewAuto(adaptive.AutoConfig{MinQPS: 1e-12}), noon}
	s.call(adaptive.Outcome{Limits: []headers.Limit{{Dimension: headers.Concurrency, Limit: 1, HasLimit: true}}})
	s.start()
	require.Equal(t, limiter.Never, s.delay())
}

func TestHugeToldLimitDoesNotOverflow(t *testing.T) {
	for _, d := range []headers.Dimension{headers.Requests, headers.Tokens, headers.Concurrency} {
		for _, remaining := range []int64{0, math.MaxInt64 - 1, math.MaxInt64} {
			s := &script{adaptive.NewAuto(adaptive.AutoConfig{}), noon}
			told := headers.Limit{Dimension: d, Limit: math.MaxInt64, HasLimit: true, Remaining: remaining, HasRemaining: true, Window: time.Minute}
			s.repeat(t, 10, adaptive.Outcome{Limits: []headers.Limit{told}})
			require.NotEmpty(t, s.Limits(s.now))
			require.GreaterOrEqual(t, s.Limits(s.now)[0].Limit, int64(math.MaxInt32))
		}
	}
}

func TestLaneWithOnlyRefusalsKeepsItsFiguresFiniteAndGoesOnTrying(t *testing.T) {
	for _, o := range []adaptive.Outcome{
		{Result: adaptive.RateLimited},
		{Result: adaptive.RateLimited, Wait: time.Second},
		{Result: adaptive.RateLimited, Hit: &headers.Limit{Dimension: headers.Tokens}},
		{Result: adaptive.Failed},
	} {
		s := &script{adaptive.NewAuto(adaptive.AutoConfig{}), noon}
		s.repeat(t, 40, o)
		require.Less(t, s.now.Sub(noon), time.Hour, "%+v", o)
	}
}

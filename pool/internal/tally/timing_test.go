package tally_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/tally"
)

func TestTimingGoesByTheNearestRank(t *testing.T) {
	assert.Zero(t, tally.TimingOf(nil))
	assert.Equal(t, tally.Timing{Mean: 4, P50: 2, P99: 10}, tally.TimingOf([]time.Duration{10, 1, 3, 2}))
}

package hidden

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSlackGrowsAtTheEdgeAloneAndFades(t *testing.T) {
	const jitter = 0.004
	s := slack{edge: 10}
	s.refuse(11, 10.5, jitter)
	assert.Zero(t, s.get(11), "that call had room to spare")

	s.refuse(11, 10, jitter)
	assert.InDelta(t, jitter/2, s.get(11), 1e-9)
	for range 20 {
		s.refuse(11, 10, jitter)
	}
	assert.InDelta(t, 2*jitter, s.get(11), 1e-9)
	assert.Less(t, s.get(11+900), jitter/8)
}

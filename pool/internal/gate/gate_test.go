package gate_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

func extended(d, other gate.Delay) gate.Delay {
	d.Extend(other)
	return d
}

func TestLongerDelayWinsWithItsReasonAndFirmness(t *testing.T) {
	short := gate.Delay{Wait: time.Second, Reason: "hold", Firm: true}
	long := gate.Delay{Wait: time.Minute, Reason: "tpm"}

	assert.Equal(t, long, extended(short, long))
	assert.Equal(t, long, extended(long, short))
}

func TestFirstOfTwoEqualDelaysStays(t *testing.T) {
	first := gate.Delay{Wait: time.Second, Reason: "rpm"}
	second := gate.Delay{Wait: time.Second, Reason: "tpm"}

	assert.Equal(t, first, extended(first, second))
}

func TestWaitThatIsOverLeavesNoReason(t *testing.T) {
	assert.Zero(t, extended(gate.Delay{}, gate.Delay{Reason: "hold"}))
	assert.Zero(t, extended(gate.Delay{}, gate.Delay{Wait: -time.Second, Reason: "hold"}))
}

func TestNeverOutlastsEveryOtherWait(t *testing.T) {
	never := gate.Delay{Wait: gate.Never, Reason: "concurrency"}
	century := gate.Delay{Wait: 100 * 365 * 24 * time.Hour, Reason: "hold"}

	assert.Equal(t, never, extended(century, never))
}

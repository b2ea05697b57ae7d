package event_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

func TestBypassIsToldOnceWhenSomebodyListens(t *testing.T) {
	lanes := lane.NewRegistry(nil)
	lanes.Configure(now, lane.Settings{Controller: control.Fixed}, nil)
	l := lanes.Find(now, &lane.Address{Origin: origin.Origin{Scheme: "https", Host: "a.test"}})
	var b event.Bypasses
	var o event.Outbox

	b.Add(now, l, nil)
	b.Add(now, l, &o)
	b.Add(now, l, &o)

	assert.EqualValues(t, 3, b.Calls)
	require.Len(t, o, 1)
	assert.Contains(t, o[0].Reason, "https://a.test:443")

	b.Rearm()
	b.Add(now, l, &o)

	assert.EqualValues(t, 4, b.Calls)
	assert.Len(t, o, 2)
}

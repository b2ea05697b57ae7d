package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

var three = []site{keyed("a"), keyed("b"), keyed("c")}

// naming returns a call to a host that names some state.
func naming(host, id string) *route.Call {
	c := chat(host)
	c.Marks = &affinity.Marks{State: []affinity.Mark{affinity.MarkOf(id)}}
	return c
}

// reject has the first lane that is offered to c turn it down, and reports whether c goes on.
func (w *world) reject(c *route.Call, f route.Failure) bool {
	t, e := w.send(w.first(c)), evidence(retry.Fatal, 0)
	return w.Failed(w.now, c, t, e, f).Again
}

// serve has the first lane that is offered to c answer it.
func (w *world) serve(c *route.Call) {
	l := w.first(c)
	w.Take(w.now, c, l)
	w.Accepted(w.now, c)
	w.Ended(w.now, c, l, lane.Bill{})
}

func TestUnknownStateIsSoughtAtHomeAndThenElsewhere(t *testing.T) {
	inWorld(t, three, func(t *testing.T, w *world) {
		c := naming("b", "id")
		assert.Equal(t, []string{"b"}, w.offered(c))
		require.True(t, w.reject(c, route.Failure{NotFound: true}))
		assert.True(t, c.Searching())
		assert.Equal(t, []string{"a", "c"}, w.offered(c))
		require.True(t, w.reject(c, route.Failure{NotFound: true}))
		w.serve(c)

		next := naming("b", "id")
		assert.Equal(t, []string{"c"}, w.offered(next))
		assert.False(t, w.reject(next, route.Failure{NotFound: true}), "its holder's word is final")
	})
}

func TestStateOfARemovedEndpointIsSoughtAnew(t *testing.T) {
	inWorld(t, three, func(t *testing.T, w *world) {
		w.serve(naming("c", "id"))
		w.configure(aAndB...)
		assert.Equal(t, []string{"a"}, w.offered(naming("a", "id")))
	})
}

func TestPromptThatIsTooLongGoesHomeOrToAnotherModel(t *testing.T) {
	other := keyed("d")
	other.Catalog = catalog.New(map[string]string{catalog.Rest: "big"}, "")
	inWorld(t, append(three[:3:3], other), func(t *testing.T, w *world) {
		c := chat("c")
		require.True(t, w.reject(c, route.Failure{TooLong: true}))
		assert.Equal(t, []string{"c", "d"}, w.offered(c))
		require.True(t, w.reject(c, route.Failure{TooLong: true}))
		assert.False(t, w.reject(c, route.Failure{TooLong: true}))
	})
}

func TestCallThatCannotBeSentAgainEnds(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		assert.True(t, w.reject(chat("a"), route.Failure{MayWorkElsewhere: true}))
		assert.False(t, w.reject(chat("a"), route.Failure{MayWorkElsewhere: true, Last: true}))
	})
}

func TestModelThatIsNotListedIsAnError(t *testing.T) {
	closed := keyed("a")
	closed.Catalog = catalog.New(map[string]string{"big": ""}, "")
	inWorld(t, []site{closed, keyed("b")}, func(t *testing.T, w *world) {
		assert.Equal(t, []string{"b"}, w.offered(chat("a")))
		assert.ErrorContains(t, w.refusal(pinned(chat("a"))), `does not list the model "small"`)
	})
}

func TestSignedCallGoesToAHolderThatSigns(t *testing.T) {
	signer := keyed("b")
	signer.Signs = true
	inWorld(t, []site{keyed("a"), signer}, func(t *testing.T, w *world) {
		w.serve(naming("b", "id"))
		c := naming("a", "id")
		c.SendBy = w.now.Add(time.Minute)
		assert.Equal(t, []string{"b"}, w.offered(c))
	})
}

func TestStaleSignatureLeavesOnlyEndpointsThatSign(t *testing.T) {
	signer := keyed("c")
	signer.Signs = true
	inWorld(t, append(aAndB[:2:2], signer), func(t *testing.T, w *world) {
		c := chat("a")
		c.SendBy = w.now.Add(time.Minute)
		assert.Equal(t, []string{"a", "c"}, w.offered(c))
		assert.Equal(t, c.SendBy, c.KeepsOffUntil())

		w.pass(time.Minute)
		assert.Equal(t, []string{"c"}, w.offered(c))
		require.ErrorIs(t, w.refusal(pinned(c)), route.ErrStale)
		assert.True(t, c.Stale())
	})
}

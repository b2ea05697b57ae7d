package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
)

// routes returns the way to each of c's candidates.
func (w *world) routes(c *route.Call) (routes []route.Route) {
	for _, l := range w.candidates(c) {
		way, ok := w.Take(w.now, c, l)
		require.True(w.t, ok)
		routes = append(routes, way)
	}
	return routes
}

func pinned(c *route.Call) *route.Call {
	c.Pinned = true
	return c
}

func TestCallWithAHomeMayGoToAnyEndpoint(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := chat("b")

		assert.Equal(t, []route.Route{{Endpoint: 0, Path: "/chat", Abroad: true}, {Endpoint: 1, Path: "/chat", Home: true}}, w.routes(c))
		assert.True(t, w.CanMove(w.now, c))
	})
}

func TestPinnedCallStaysAtHome(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := pinned(chat("b"))

		assert.Equal(t, []string{"b"}, w.offered(c))
		assert.False(t, w.CanMove(w.now, c))
	})
}

func TestCallUnderNoEndpointGoesWhereItPoints(t *testing.T) {
	for name, c := range map[string]*route.Call{
		"another host":     {Origin: at("c"), Path: "/v1/chat"},
		"another path":     {Origin: at("a"), Path: "/v2/chat"},
		"a longer segment": {Origin: at("a"), Path: "/v1beta/chat"},
		"homeless":         {Origin: at("a"), Path: "/v1/../admin", Traits: route.Traits{Climbs: true}},
	} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			assert.Equal(t, []string{c.Origin.Host}, w.offered(c), name)
			assert.False(t, w.CanMove(w.now, c), name)
			_, routed := w.Take(w.now, c, w.first(c))
			assert.False(t, routed, name)
		})
	}
}

func TestRelativeCallIsAtHomeAtTheFirstEndpoint(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := pinned(chat("b"))
		c.Origin = origin.Origin{}

		assert.Equal(t, []route.Route{{Endpoint: 0, Path: "/v1/chat", Home: true}}, w.routes(c))
	})
}

func TestHomeIsTheOneWithTheCallersKeyOrElseTheLongestMatch(t *testing.T) {
	root, v1, twin := keyed("root"), keyed("a"), keyed("twin")
	root.Origin = at("a")
	root.Path = ""
	twin.Origin = at("a")
	for key, want := range map[string]route.Route{
		"mine":     {Endpoint: 1, Path: "/chat"},
		"key-twin": {Endpoint: 2, Path: "/chat"},
		"key-root": {Endpoint: 0, Path: "/v1/chat"},
	} {
		inWorld(t, []site{root, v1, twin}, func(t *testing.T, w *world) {
			c := pinned(chat("a"))
			c.Credential = lane.CallerCredential(key, "")

			want.Home = true
			assert.Equal(t, []route.Route{want}, w.routes(c), key)
		})
	}
}

func TestCallersKeyGoesOnlyToAKeylessEndpointAtItsOrigin(t *testing.T) {
	a, b := keyed("a"), keyed("b")
	a.Key = ""
	b.Key = ""
	inWorld(t, []site{a, b}, func(t *testing.T, w *world) {
		assert.Equal(t, []route.Route{{Endpoint: 0, Path: "/chat", Home: true, OwnKey: true}, {Endpoint: 1, Path: "/chat", Abroad: true}}, w.routes(chat("a")))
	})
}

func TestSignedCallKeepsItsCredentialAtAHomeThatHasAKey(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := pinned(chat("a"))
		c.SendBy = w.now.Add(time.Minute)

		assert.Equal(t, []route.Route{{Endpoint: 0, Path: "/chat", Home: true, OwnKey: true}}, w.routes(c))
	})
}

func TestCallersShareALaneOnlyUnderAnEndpointsKey(t *testing.T) {
	keyless := keyed("a")
	keyless.Key = ""
	inWorld(t, []site{keyless, keyed("b")}, func(t *testing.T, w *world) {
		stranger := chat("a")
		stranger.Credential = lane.CallerCredential("theirs", "")

		mine, theirs := w.candidates(chat("a")), w.candidates(stranger)

		assert.NotSame(t, mine[0], theirs[0])
		assert.Same(t, mine[1], theirs[1])
	})
}

func TestEndpointsModelNamesTheLaneOfACallThatRunsOne(t *testing.T) {
	a := keyed("a")
	a.Catalog = catalog.New(map[string]string{catalog.Rest: "big"}, "")
	inWorld(t, []site{a}, func(t *testing.T, w *world) {
		lookup := chat("a")
		lookup.Inference = false

		assert.Equal(t, "big", w.first(chat("a")).Name().Model)
		assert.Equal(t, "small", w.first(lookup).Name().Model)
	})
}

func TestCallWhoseHomeIsRemovedGoesToTheOthersUnlessPinned(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		movable, stuck := chat("a"), pinned(chat("a"))
		w.candidates(movable)
		w.candidates(stuck)

		w.configure(keyed("b"))
		assert.Equal(t, []string{"b"}, w.offered(movable))
		assert.Equal(t, []route.Route{{Endpoint: 0, Path: "/chat", Abroad: true}}, w.routes(movable))
		assert.Equal(t, []string{"a.test"}, w.offered(stuck))

		w.configure()
		assert.Equal(t, []string{"a.test"}, w.offered(movable))
	})
}

package route

import "github.com/llmpace/llmpace/pool/internal/lane"

// A Policy is a way of choosing among the endpoints that have room.
type Policy struct {
	Name string // as a config file has it

	// InOrder has a call take the first endpoint with room, and wait for one that
	// is only in slow start. Then none are compared.
	InOrder bool

	// Rotates has each call take its turn, whatever is cached where.
	Rotates bool

	// balances has the router learn which servers queue calls, and keep those queues short.
	balances bool

	// prefer reports whether a is better than b for a call. If neither is, the
	// one that is listed first is chosen.
	prefer func(c *Call, a, b option) bool
}

// An option is an endpoint that has room for a call, and the call's lane there.
type option struct {
	*endpoint
	lane *lane.Lane
}

// policies are all that Config.Routing may name. The first is the default.
var policies = []Policy{
	{Name: "soonest", balances: true, prefer: sooner},
	{Name: "round_robin", Rotates: true, prefer: earlierTurn},
	{Name: "fallback", InOrder: true},
}

// sooner goes by load and weight, until a server is found to queue calls. Then a free
// slot is better than none, and of two queues the one that will drain first.
func sooner(c *Call, a, b option) bool {
	x, y := a.lane.Backlog(), b.lane.Backlog()
	switch {
	case !x.Queues() && !y.Queues(), x.HasRoom() && y.HasRoom():
		return lessLoaded(c, a, b)
	case x.HasRoom() != y.HasRoom():
		return x.HasRoom()
	}
	return x.Drain() < y.Drain()
}

func lessLoaded(c *Call, a, b option) bool {
	if a.load() != b.load() {
		return a.load() < b.load()
	}
	return earlierTurn(c, a, b)
}

func earlierTurn(_ *Call, a, b option) bool { return a.turn < b.turn }

func (e *endpoint) load() float64 { return float64(e.Caps.InFlight()) / e.Weight }

// rotate moves an endpoint that was chosen back in the rotation, as stride
// scheduling does. One that has been away rejoins where the others are, with no
// turns to make up.
func (r *Router) rotate(e *endpoint) {
	r.turn = max(r.turn, e.turn)
	e.turn = r.turn + 1/e.Weight
}

// Prefer reports whether c should take a rather than b, of its candidates. It is
// not for a policy that goes in order.
func (r *Router) Prefer(c *Call, a, b *lane.Lane) bool {
	return r.policy.prefer(c, option{r.byCaps[a.Caps()], a}, option{r.byCaps[b.Caps()], b})
}

// PolicyNamed returns the policy of a name, or the default if there is none.
func PolicyNamed(name string) Policy {
	for _, p := range policies {
		if p.Name == name {
			return p
		}
	}
	return policies[0]
}

// PolicyNames lists the names of all policies.
func PolicyNames() (names []string) {
	for _, p := range policies {
		names = append(names, p.Name)
	}
	return names
}

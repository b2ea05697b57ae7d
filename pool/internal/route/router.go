package route

import (
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// An Endpoint is one place to send calls.
type Endpoint struct {
	Origin origin.Origin
	Path   string     // of its base URL: escaped, without a final slash
	Key    string     // if empty, callers at its origin use their own
	Model  string     // if not empty, it replaces a call's
	Weight float64    // more than zero
	Caps   *lane.Caps // its identity, from one Config to the next
}

// Config holds a Router's settings.
type Config struct {
	Endpoints []Endpoint
	Policy    Policy
	Retry     retry.Policy // with its defaults filled in
}

// A Router routes the calls of one pool.
type Router struct {
	lanes     *lane.Registry
	policy    Policy
	retry     retry.Policy
	endpoints []*endpoint
	byCaps    map[*lane.Caps]*endpoint
	turn      float64 // of the last endpoint to be chosen
}

// An endpoint is an Endpoint with what routing remembers of it.
type endpoint struct {
	Endpoint
	index int
	turn  float64 // when it is next in a weighted rotation
}

// New returns a Router over some lanes. Configure it before use.
func New(lanes *lane.Registry) *Router { return &Router{lanes: lanes} }

// Configure replaces the settings. Route the waiting calls again afterwards.
func (r *Router) Configure(c Config) {
	old := r.byCaps
	r.policy = c.Policy
	r.retry = c.Retry
	r.endpoints = make([]*endpoint, len(c.Endpoints))
	r.byCaps = map[*lane.Caps]*endpoint{}
	for i, given := range c.Endpoints {
		e := &endpoint{Endpoint: given, index: i}
		if was := old[e.Caps]; was != nil {
			e.turn = was.turn
		}
		r.endpoints[i] = e
		r.byCaps[e.Caps] = e
	}
}

// lanesOf returns every lane that could serve c, in the order of the endpoints.
// The list is good until c's lanes are next asked for.
func (r *Router) lanesOf(now time.Time, c *Call) []*lane.Lane {
	r.lanes.Forget(now)
	// A call whose endpoint is removed while it waits can still go to the others.
	if home := r.homeOf(c); home != nil || c.Pinned || len(r.endpoints) == 0 {
		c.home = home
	}
	lanes := c.room[:0]
	if c.home == nil {
		a := c.address()
		return append(lanes, r.lanes.Find(now, &a))
	}
	for _, e := range r.endpoints {
		if e == c.home || !c.Pinned {
			a := c.addressAt(e)
			lanes = append(lanes, r.lanes.Find(now, &a))
		}
	}
	return lanes
}

// CanMove reports whether c could go to another endpoint than it has.
func (r *Router) CanMove(c *Call) bool { return c.home != nil && !c.Pinned && len(r.endpoints) > 1 }

// A Route is where one attempt goes.
type Route struct {
	Endpoint int    // its index in the Config
	Path     string // the part of the call's path that follows a base URL
	OwnKey   bool   // the caller's own credentials go there
}

// Take notes that c goes to l, one of its candidates, and returns the way there.
// It returns false if c goes where it points.
func (r *Router) Take(c *Call, l *lane.Lane) (Route, bool) {
	e := r.byCaps[l.Caps()]
	if e == nil {
		return Route{}, false
	}
	r.rotate(e)
	return Route{Endpoint: e.index, Path: c.pathUnderHome(), OwnKey: c.keepsKeyAt(e)}, true
}

package route

import (
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/lean"
	"github.com/llmpace/llmpace/retry"
)

// An Endpoint is one place to send calls.
type Endpoint struct {
	Origin origin.Origin
	Path   string     // of its base URL: escaped, without a final slash
	Key    string     // if empty, callers at its origin use their own
	Weight float64    // more than zero
	Caps   *lane.Caps // its identity, from one Config to the next

	ClassicPath string // if not empty, it stands for Path in calls of that form
	Catalog     catalog.Catalog
	Place       affinity.Place
	Signs       bool // it may sign a call anew, after its wait
}

// Config holds a Router's settings.
type Config struct {
	Endpoints []Endpoint
	Policy    Policy
	Retry     retry.Policy // with its defaults filled in
}

// A Router routes the calls of one pool.
type Router struct {
	lanes       *lane.Registry
	policy      Policy
	retry       retry.Policy
	endpoints   []*endpoint
	byCaps      map[*lane.Caps]*endpoint
	turn        float64 // of the last endpoint to be chosen
	closed      bool
	hasCatalogs bool // some endpoint does not serve every model as asked

	waiters  Waiters
	holders  *affinity.Holders
	sessions lean.Recent[affinity.Mark, session]
	caches   affinity.Caches
}

// An endpoint is an Endpoint with what routing remembers of it.
type endpoint struct {
	Endpoint
	index int
	turn  float64 // when it is next in a weighted rotation
}

// Waiters are the calls that wait for lanes, as a Router sees them.
type Waiters interface {
	// WaitingFor returns how many wait for a lane, and why.
	WaitingFor(*lane.Lane) (calls int, reason string)

	// RerouteAll is told that any of them may have other ways to go.
	RerouteAll()
}

// New returns a Router over some lanes. Configure it before use.
func New(lanes *lane.Registry, w Waiters, holders *affinity.Holders) *Router {
	r := &Router{lanes: lanes, waiters: w, holders: holders}
	r.sessions.Size = rememberedSessions
	return r
}

// Configure replaces the settings. Route the waiting calls again afterwards.
func (r *Router) Configure(c Config) {
	old := r.byCaps
	r.policy = c.Policy
	r.retry = c.Retry
	r.endpoints = make([]*endpoint, len(c.Endpoints))
	r.byCaps = map[*lane.Caps]*endpoint{}
	r.hasCatalogs = false
	for i, given := range c.Endpoints {
		r.hasCatalogs = r.hasCatalogs || !given.Catalog.Plain()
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
	if home := r.homeOf(c); home != nil || c.Pinned || c.held() || c.signed() || len(r.endpoints) == 0 {
		c.home = home
	}
	c.bypasses = c.home == nil && c.Inference && len(r.endpoints) > 0
	lanes := c.room[:0]
	if c.home == nil {
		a := c.address()
		return append(lanes, r.lanes.Find(now, &a))
	}
	if c.addressed.Host == "" {
		c.addressed = c.home.Origin
	}
	holder := r.holderOf(c)
	best := catalog.LastResort
	for _, e := range r.endpoints {
		if !c.mayGoTo(e, holder) {
			continue
		}
		model, fit := r.modelAt(c, e)
		if fit > best {
			best = fit
			lanes = lanes[:0]
		}
		if fit == best {
			a := c.addressAt(e, model)
			lanes = append(lanes, r.lanes.Find(now, &a))
		}
	}
	return lanes
}

// mayGoTo reports whether c keeps its meaning at e, given the holder of its state if known.
func (c *Call) mayGoTo(e *endpoint, holder affinity.Place) bool {
	switch {
	case c.Pinned && (!c.Stores || holder == 0 || c.signed()):
		return e == c.home
	case c.signed() && !e.Signs && e != c.home:
		return false
	case holder != 0:
		return e.Place == holder
	}
	return true
}

func (r *Router) endpointOf(l *lane.Lane) *endpoint { return r.byCaps[l.Caps()] }

// CanMove reports whether c could go to another endpoint than it has.
func (r *Router) CanMove(now time.Time, c *Call) bool {
	return c.home != nil && !c.Pinned && !c.held() && len(r.endpoints) > 1 && len(r.lanesOf(now, c)) > 1
}

// A Route is where one attempt goes.
type Route struct {
	Endpoint int    // its index in the Config
	Path     string // the part of the call's path that follows a base URL
	Model    string // in place of the call's, unless it is empty

	Home   bool // it is the endpoint that the call addresses
	Abroad bool // it is at another origin than that
	OwnKey bool // the caller's own credentials go there
}

// Take notes that c goes to l, one of its candidates, and returns the way there.
// It returns false if c goes where it points. Ended must follow.
func (r *Router) Take(now time.Time, c *Call, l *lane.Lane) (Route, bool) {
	e := r.endpointOf(l)
	if e == nil {
		return Route{}, false
	}
	r.rotate(e)
	r.beginTies(now, c, e)
	to := Route{Endpoint: e.index, Path: c.pathUnderHome(), Home: e == c.home, Abroad: e.Origin != c.addressed, OwnKey: c.keepsKeyAt(e)}
	if model := l.Name().Model; model != c.Model {
		to.Model = model
	}
	return to, true
}

package route

import (
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// A Call is one piece of work, through all its attempts. Set its exported fields
// before the first, and do not copy it.
type Call struct {
	Origin     origin.Origin // zero if it addresses no place
	Path       string        // escaped
	Credential lane.Credential
	Project    Span // of Path, if that names one
	Model      string
	Operation  string
	Kind       string // of the model that it runs, as catalog.OrderOf takes it
	Demand     gate.Demand

	Marks *affinity.Marks // may be nil

	// SendBy is set if its credential is a signature, which is good for its home alone,
	// and until then.
	SendBy time.Time

	Traits

	// Recallable lets the router cancel an attempt that waits at a server, to send it elsewhere.
	Recallable bool

	history
	ties
	visit     *visit // of the attempt in flight, if the router follows it
	home      *endpoint
	addressed origin.Origin  // that of its first home, which alone may have its secrets
	order     *catalog.Order // nil until an endpoint has a catalog to ask
	firstLane *lane.Lane
	bypasses  bool
	room      [2]*lane.Lane // spares most calls an allocation
}

// FirstLane returns the first of the lanes that served c's model when it was last
// routed, whatever their state, or nil if there never were any.
func (c *Call) FirstLane() *lane.Lane { return c.firstLane }

// Bypasses reports whether c runs a model, and addressed none of the endpoints that there were
// when it was last routed. Other calls, such as downloads and health checks, go elsewhere by design.
func (c *Call) Bypasses() bool { return c.bypasses }

// Traits decide where a call may go.
type Traits struct {
	Inference bool // it runs a model, which an endpoint may replace
	Unread    bool // its body cannot be changed
	Pinned    bool // only its home can answer it
	Stores    bool // it makes new state and names none, so its session's endpoint may have it
	Classic   bool // it is in the form that lies under an endpoint's ClassicPath
	Climbs    bool // it lies under no endpoint, whatever its path begins with
	Resent    bool // it is an SDK's own retry
}

// A Span is the bounds of a part of a string.
type Span struct{ Start, End int }

// homeOf returns the endpoint that c addresses, or nil if it is none of them. Of
// several, it is the one with the caller's key, or else the longest match. A call
// that addresses no place is at home at the first.
func (r *Router) homeOf(c *Call) (home *endpoint) {
	switch {
	case c.Climbs || len(r.endpoints) == 0:
		return nil
	case c.relative():
		return r.endpoints[0]
	}
	for _, e := range r.endpoints {
		switch {
		case !c.liesUnder(e):
		case e.Key != "" && c.Credential.Is(e.Key):
			return e
		case home == nil || len(e.Path) > len(home.Path):
			home = e
		}
	}
	return home
}

func (c *Call) relative() bool { return c.Origin == origin.Origin{} }

func (c *Call) signed() bool { return !c.SendBy.IsZero() }

// baseOf returns the path of e that c might lie under.
func (c *Call) baseOf(e *endpoint) string {
	if c.Classic && e.ClassicPath != "" {
		return e.ClassicPath
	}
	return e.Path
}

func (c *Call) liesUnder(e *endpoint) bool {
	rest, under := strings.CutPrefix(c.Path, c.baseOf(e))
	return c.Origin == e.Origin && under && (rest == "" || rest[0] == '/')
}

func (c *Call) pathUnderHome() string {
	if c.relative() {
		return c.Path
	}
	return c.Path[len(c.baseOf(c.home)):]
}

// keepsKeyAt reports whether the caller's own credentials go to e.
func (c *Call) keepsKeyAt(e *endpoint) bool {
	if c.signed() {
		return e == c.home && e.Origin == c.addressed
	}
	return e.Key == "" && e.Origin == c.addressed
}

// address returns that of the lane on which c goes where it points.
func (c *Call) address() lane.Address {
	return lane.Address{Origin: c.Origin, Credential: c.Credential, Project: c.projectIn(c.Path), Model: c.Model, Operation: c.Operation}
}

// projectIn returns as much of c's project as lies in an end of its path.
func (c *Call) projectIn(kept string) string {
	start := max(c.Project.Start, len(c.Path)-len(kept))
	return c.Path[min(start, c.Project.End):c.Project.End]
}

// addressAt returns the address of the lane on which c would go to e, for a model.
func (c *Call) addressAt(e *endpoint, model string) lane.Address {
	a := c.address()
	a.Endpoint = e.Caps
	a.Origin = e.Origin
	a.Project = c.projectIn(c.pathUnderHome()) // the endpoint's own path replaces the rest
	if !c.keepsKeyAt(e) {
		a.Credential = lane.EndpointCredential(e.Key)
	}
	a.Model = model
	return a
}

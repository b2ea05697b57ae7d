package route

import (
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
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
	Demand     gate.Demand

	Inference bool // it runs a model, which an endpoint may replace
	Pinned    bool // only its home can answer it
	Signed    bool // its credential is good for its home alone
	Homeless  bool // it lies under no endpoint, whatever its path begins with
	Resent    bool // it is an SDK's own retry

	history
	home *endpoint
	room [2]*lane.Lane // spares most calls an allocation
}

// A Span is the bounds of a part of a string.
type Span struct{ Start, End int }

// homeOf returns the endpoint that c addresses, or nil if it is none of them. Of
// several, it is the one with the caller's key, or else the longest match. A call
// that addresses no place is at home at the first.
func (r *Router) homeOf(c *Call) (home *endpoint) {
	switch {
	case c.Homeless || len(r.endpoints) == 0:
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

func (c *Call) liesUnder(e *endpoint) bool {
	rest, under := strings.CutPrefix(c.Path, e.Path)
	return c.Origin == e.Origin && under && (rest == "" || rest[0] == '/')
}

func (c *Call) pathUnderHome() string {
	if c.relative() {
		return c.Path
	}
	return c.Path[len(c.home.Path):]
}

// keepsKeyAt reports whether the caller's own credentials go to e.
func (c *Call) keepsKeyAt(e *endpoint) bool {
	return e.Key == "" && e.Origin == c.home.Origin || c.Signed && e == c.home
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

// addressAt returns the address of the lane on which c would go to e.
func (c *Call) addressAt(e *endpoint) lane.Address {
	a := c.address()
	a.Endpoint = e.Caps
	a.Origin = e.Origin
	a.Project = c.projectIn(c.pathUnderHome()) // the endpoint's own path replaces the rest
	if !c.keepsKeyAt(e) {
		a.Credential = lane.EndpointCredential(e.Key)
	}
	if e.Model != "" && c.Inference {
		a.Model = e.Model
	}
	return a
}

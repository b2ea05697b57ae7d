package route_test

import (
	"cmp"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

var errCause = errors.New("the provider's reason")

// nobody stands in for a scheduler that has no calls waiting.
type nobody struct{}

func (nobody) RerouteAll()            {}
func (nobody) Wake(gate.ID)           {}
func (nobody) Reroute([]*lane.Lane)   {}
func (nobody) Awaits(*lane.Lane) bool { return false }

func (nobody) WaitingFor(*lane.Lane) (int, string) { return 0, "" }

// A site is an endpoint as both the registry and the router know it.
type site struct {
	route.Endpoint
	name string
	tpm  int
}

func at(name string) origin.Origin { return origin.Origin{Scheme: "https", Host: name + ".test"} }

// keyed returns a site on a host of its own, with a key of its own.
func keyed(name string) site {
	return site{name: name, Endpoint: route.Endpoint{Origin: at(name), Path: "/v1", Key: "key-" + name, Weight: 1, Place: affinity.Place(affinity.MarkOf(name))}}
}

// chat returns a call that addresses a host.
func chat(host string) *route.Call {
	return &route.Call{Origin: at(host), Path: "/v1/chat", Credential: lane.CallerCredential("mine", ""), Model: "small", Traits: route.Traits{Inference: true}}
}

// A world is a router over real lanes, with a clock that moves only when told.
type world struct {
	*route.Router
	t          *testing.T
	now        time.Time
	registry   *lane.Registry
	policy     string
	controller control.Kind // Fixed if empty
	holders    affinity.Holders
}

// inWorld runs a story in a bubble, since limiters and retry budgets read the clock.
func inWorld(t *testing.T, sites []site, story func(*testing.T, *world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, now: time.Now(), registry: lane.NewRegistry(nobody{})}
		w.Router = route.New(w.registry, nobody{}, &w.holders)
		w.configure(sites...)
		story(t, w)
	})
}

var (
	onlyA = []site{keyed("a")}
	aAndB = []site{keyed("a"), keyed("b")}
)

func (w *world) configure(sites ...site) {
	config := route.Config{Policy: route.PolicyNamed(w.policy), Retry: retry.Policy{}.WithDefaults()}
	var endpoints []lane.Endpoint
	for _, s := range sites {
		endpoints = append(endpoints, lane.Endpoint{Name: s.name, Identity: s.name, Limits: lane.Limits{TPM: s.tpm}})
	}
	settings := lane.Settings{Controller: cmp.Or(w.controller, control.Fixed), MaxWait: config.Retry.MaxWait}
	for i, caps := range w.registry.Configure(w.now, settings, endpoints) {
		e := sites[i].Endpoint
		e.Caps = caps
		config.Endpoints = append(config.Endpoints, e)
	}
	w.Configure(config)
}

func (w *world) pass(d time.Duration) { w.now = w.now.Add(d) }

func (w *world) candidates(c *route.Call) []*lane.Lane {
	w.t.Helper()
	lanes, err := w.Candidates(w.now, c)
	require.NoError(w.t, err)
	return lanes
}

// offered returns the names of the endpoints that c may take now.
func (w *world) offered(c *route.Call) (names []string) {
	w.t.Helper()
	for _, l := range w.candidates(c) {
		names = append(names, l.Name().Endpoint)
	}
	return names
}

// refusal returns why c may take none.
func (w *world) refusal(c *route.Call) error {
	_, err := w.Candidates(w.now, c)
	return err
}

// lanes returns those of a chat at the first two endpoints. Ask while both are in service.
func (w *world) lanes() (a, b *lane.Lane) {
	lanes := w.candidates(chat("a"))
	return lanes[0], lanes[1]
}

// first returns the first lane that is offered to c.
func (w *world) first(c *route.Call) *lane.Lane { return w.candidates(c)[0] }

func (w *world) send(l *lane.Lane) *lane.Ticket {
	t := new(lane.Ticket)
	t.Take(w.now, l, gate.Demand{})
	t.Begin(w.now, 1, 0)
	return t
}

// succeed has l serve some other call.
func (w *world) succeed(l *lane.Lane) {
	t := w.send(l)
	t.Accepted(w.now, nil)
	t.Release(w.now, lane.Bill{})
}

func (w *world) end(t *lane.Ticket, e *lane.Evidence) {
	t.Failed(w.now, e)
	t.Release(w.now, lane.Bill{Class: e.Class, Unbilled: true})
}

// trouble has l fail some other call.
func (w *world) trouble(l *lane.Lane, e *lane.Evidence) { w.end(w.send(l), e) }

// takeDown fails as many calls in a row as make an outage.
func (w *world) takeDown(l *lane.Lane) {
	for range 5 {
		w.trouble(l, evidence(retry.Overloaded, 0))
	}
}

// plan ends an attempt of c as e says, with an hour of queue time left.
func (w *world) plan(c *route.Call, t *lane.Ticket, e *lane.Evidence) route.Plan {
	w.end(t, e)
	return w.Plan(w.now, c, t, e, time.Hour)
}

// fail has l fail c at once.
func (w *world) fail(c *route.Call, l *lane.Lane, e *lane.Evidence) route.Plan {
	return w.plan(c, w.send(l), e)
}

// backoff returns how long c has yet to back off.
func (w *world) backoff(c *route.Call) time.Duration { return max(0, c.NotBefore().Sub(w.now)) }

func evidence(class retry.Class, wait time.Duration) *lane.Evidence {
	return &lane.Evidence{Verdict: retry.Verdict{Class: class, Wait: wait}, Cause: errCause}
}

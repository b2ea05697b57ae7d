package lane_test

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

var (
	// epoch is when a synctest bubble begins. A limiter reads the clock when it is
	// made, so a test with a QPS, an RPM or a TPM runs in one.
	epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

	host = origin.Origin{Scheme: "https", Host: "a.test"}

	errCause = errors.New("the provider's reason")
)

// waiters note what a registry tells them.
type waiters struct {
	woken    []gate.ID
	rerouted [][]*lane.Lane
	awaited  *lane.Lane
}

func (w *waiters) Wake(g gate.ID)           { w.woken = append(w.woken, g) }
func (w *waiters) Reroute(ls []*lane.Lane)  { w.rerouted = append(w.rerouted, slices.Clone(ls)) }
func (w *waiters) Awaits(l *lane.Lane) bool { return l == w.awaited }

// news is what an Observer has been told, a line to an event.
type news []string

func (n *news) add(format string, args ...any) { *n = append(*n, fmt.Sprintf(format, args...)) }

func (n *news) RateLimited(_ time.Time, l lane.Name, attempt int, wait time.Duration) {
	n.add("%s: attempt %d refused for %v", l.Model, attempt, wait)
}

func (n *news) HealthChanged(_ time.Time, l lane.Name, to breaker.State, by retry.Verdict) {
	n.add("%s: %s after %s", l.Model, to, by.Class)
}

func (n *news) ConcurrencyChanged(_ time.Time, l lane.Name, c lane.Change) {
	n.add("%s: concurrency %g to %g", l.Model, c.Old, c.New)
}

func (n *news) RateChanged(_ time.Time, l lane.Name, c lane.Change) {
	n.add("%s: rate %g to %g", l.Model, c.Old, c.New)
}

func (n *news) LimitsLearned(_ time.Time, l lane.Name, limits []headers.Limit) {
	n.add("%s: limit of %d", l.Model, limits[0].Limit)
}

func (n *news) LimitLow(_ time.Time, l lane.Name, limit headers.Limit) {
	n.add("%s: only %d left", l.Model, limit.Remaining)
}

// A world is a registry, with a clock that moves only when told.
type world struct {
	*lane.Registry
	now     time.Time
	waiters waiters
	news    news
	caps    []*lane.Caps // of the endpoints
}

func newWorld(s lane.Settings, endpoints ...lane.Endpoint) *world {
	w := &world{now: epoch}
	w.Registry = lane.NewRegistry(&w.waiters)
	w.configure(s, endpoints...)
	return w
}

// configure applies s. Unless that says otherwise, no controller adds delays of its own.
func (w *world) configure(s lane.Settings, endpoints ...lane.Endpoint) {
	if s.Controller == "" {
		s.Controller = control.Fixed
	}
	s.MaxWait = 5 * time.Minute
	s.Observer = &w.news
	w.caps = w.Configure(w.now, s, endpoints)
}

func (w *world) pass(d time.Duration) { w.now = w.now.Add(d) }

// lane returns that of a caller's key and model.
func (w *world) lane(key, model string) *lane.Lane {
	return w.Find(w.now, &lane.Address{Origin: host, Credential: lane.CallerCredential(key, ""), Model: model})
}

// small returns the lane of a test that needs only one.
func (w *world) small() *lane.Lane { return w.lane("k1", "small") }

func (w *world) laneAt(endpoint int, model string) *lane.Lane {
	return w.Find(w.now, &lane.Address{Endpoint: w.caps[endpoint], Origin: host, Credential: lane.EndpointCredential("k1"), Model: model})
}

// delay returns the longest of any gate on the way to l.
func (w *world) delay(l *lane.Lane, d gate.Demand) (longest gate.Delay) {
	for _, g := range l.Gates() {
		longest.Extend(l.Delay(w.now, g, d))
	}
	return longest
}

func (w *world) take(l *lane.Lane, d gate.Demand) *lane.Ticket {
	t := new(lane.Ticket)
	t.Take(w.now, l, d)
	return t
}

// send begins a call's first attempt.
func (w *world) send(l *lane.Lane, d gate.Demand) *lane.Ticket {
	t := w.take(l, d)
	t.Begin(w.now, 1, 0)
	return t
}

// finish ends an attempt well.
func (w *world) finish(t *lane.Ticket, b lane.Bill, told ...headers.Limit) {
	t.Accepted(w.now, told)
	t.Release(w.now, b)
}

func (w *world) succeed(l *lane.Lane, told ...headers.Limit) {
	w.finish(w.send(l, free), lane.Bill{}, told...)
}

// fail makes an attempt that ends as e says, and returns e as the lane left it.
func (w *world) fail(l *lane.Lane, e lane.Evidence) lane.Evidence {
	t := w.send(l, free)
	t.Failed(w.now, &e)
	t.Release(w.now, lane.Bill{Class: e.Class, Unbilled: true})
	return e
}

// takeDown fails as many calls in a row as make an outage.
func (w *world) takeDown(l *lane.Lane) {
	for range 5 {
		w.fail(l, evidence(retry.Overloaded, 0))
	}
}

func evidence(class retry.Class, wait time.Duration) lane.Evidence {
	return lane.Evidence{Verdict: retry.Verdict{Class: class, Wait: wait}, Cause: errCause}
}

// free is the demand of a call that costs no tokens.
var free gate.Demand

func stated(input int) gate.Demand { return gate.Demand{Input: input, Stated: true} }

func used(input, output int) lane.Bill {
	return lane.Bill{Usage: tokens.Usage{Input: input, Output: output}, HasUsage: true}
}

func requests(limit, remaining int64) headers.Limit {
	return headers.Limit{Dimension: headers.Requests, Limit: limit, Remaining: remaining, HasLimit: true, HasRemaining: true}
}

func firm(wait time.Duration, reason string) gate.Delay {
	return gate.Delay{Wait: wait, Reason: reason, Firm: true}
}

func loose(wait time.Duration, reason string) gate.Delay {
	return gate.Delay{Wait: wait, Reason: reason}
}

// Package reach tells a server that was never there from one that is in trouble.
//
// A pool waits for a failing server to come back, for minutes, which is right once
// the server has answered. Before that, the likely cause is a mistake in its URL.
// Nor is it worth waiting for an endpoint that has only refused the key or the model.
package reach

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptrace"
	"slices"
	"sync"
	"time"
)

const (
	// grace runs from a server's first failure. It lets the pool retry twice and try
	// its other endpoints, and a server that was started just now open its port.
	grace = 3 * time.Second

	// connectTimeout bounds the connection to a server that has never answered. It
	// outlasts the 5 s after which a resolver asks its second name server.
	connectTimeout = 7 * time.Second
)

// A Watch is an [http.RoundTripper] that follows each server until its first reply.
// Set its fields and add its endpoints before the first request.
type Watch struct {
	Transport http.RoundTripper

	// OnFault is told of the first failure of each server that has never answered.
	OnFault func(Fault)

	// OnHopeless is called, perhaps more than once, when every endpoint that the run
	// may use has never been reached or has only refused, and has had its grace.
	OnHopeless func()

	endpoints []*Endpoint

	mu      sync.Mutex
	servers map[string]*server
	faults  []Fault
	inGrace int // faults
}

type server struct {
	there   bool // it has answered, or has been at work on an answer
	failed  bool
	waiting int // requests that have a connection, and no reply yet
}

// An attempt is a request to a server that has never answered.
type attempt struct {
	connectedAt time.Time // zero if it has no connection
	ended       bool
}

// RoundTrip sends req. Its context should end when its reply has been read.
func (w *Watch) RoundTrip(req *http.Request) (*http.Response, error) {
	name := serverName(req.URL.Scheme, req.URL.Host)
	s, there := w.server(name)
	if there {
		return w.Transport.RoundTrip(req)
	}
	var a attempt
	ctx, cancel := context.WithCancelCause(req.Context())
	timer := time.AfterFunc(connectTimeout, func() { cancel(errNoConnection) })
	defer timer.Stop()
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) {
		timer.Stop()
		w.connected(s, &a)
	}})
	resp, err := w.Transport.RoundTrip(req.WithContext(ctx))
	if err == nil && asksForTLS(req, resp) {
		_ = resp.Body.Close()
		resp = nil
		err = errWantsTLS // as an error, it sends the pool to its other endpoints
	}
	if err != nil && errors.Is(context.Cause(ctx), errNoConnection) {
		err = errNoConnection
	}
	if f := w.end(req.Context(), name, &a, err); f != nil {
		w.OnFault(*f)
	}
	w.review()
	return resp, err
}

func serverName(scheme, host string) string { return scheme + "://" + host }

func (w *Watch) server(name string) (s *server, there bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.servers == nil {
		w.servers = map[string]*server{}
	}
	if w.servers[name] == nil {
		w.servers[name] = &server{}
	}
	s = w.servers[name]
	return s, s.there
}

func (w *Watch) connected(s *server, a *attempt) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if a.connectedAt.IsZero() && !a.ended { // a transport may try a second connection
		a.connectedAt = time.Now()
		s.waiting++
	}
}

// end takes in how an attempt ended, and returns its fault if it was the first
// failure of a server that has never answered.
func (w *Watch) end(ctx context.Context, name string, a *attempt, err error) *Fault {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := w.servers[name]
	a.ended = true
	connected := !a.connectedAt.IsZero()
	if connected {
		s.waiting--
	}
	// A server that kept a request for long, or until we gave up, may only be slow.
	slow := connected && (ctx.Err() != nil || time.Since(a.connectedAt) >= grace)
	if err == nil || slow {
		s.there = true
	}
	if s.there || s.failed || errors.Is(context.Cause(ctx), context.Canceled) {
		return nil
	}
	s.failed = true
	f := newFault(name, err, connected)
	w.addFaultLocked(f)
	return &f
}

func (w *Watch) addFaultLocked(f Fault) {
	w.faults = append(w.faults, f)
	w.inGrace++
	time.AfterFunc(grace, func() {
		w.mu.Lock()
		w.inGrace--
		w.mu.Unlock()
		w.review()
	})
}

func (w *Watch) review() {
	if w.hopeless() {
		w.OnHopeless()
	}
}

func (w *Watch) hopeless() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	hope := func(e *Endpoint) bool { return !e.lostLocked() }
	return len(w.faults) > 0 && w.inGrace == 0 && !slices.ContainsFunc(w.endpoints, hope)
}

// Faults returns the first failure of each server and the first refusal of each
// endpoint, or nil if any endpoint has done better.
func (w *Watch) Faults() []Fault {
	w.mu.Lock()
	defer w.mu.Unlock()
	if slices.ContainsFunc(w.endpoints, func(e *Endpoint) bool { return e.served || e.server.there && e.refusal == nil }) {
		return nil
	}
	return slices.Clone(w.faults)
}

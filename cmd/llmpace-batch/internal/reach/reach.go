// Package reach tells a server that was never there from one that is in trouble.
//
// A pool waits for a failing server to come back, for minutes, which is right once
// the server has answered. Before that, the likely cause is a mistake in its URL.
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
// Set its fields before the first request.
type Watch struct {
	Transport http.RoundTripper

	// OnFault is told of the first failure of each server that has never answered.
	OnFault func(Fault)

	// OnHopeless is called, perhaps more than once, when every server that was tried
	// has only failed, and has had its grace.
	OnHopeless func()

	mu      sync.Mutex
	servers map[string]*server
	faults  []Fault
	inGrace int // servers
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
	name := req.URL.Scheme + "://" + req.URL.Host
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
	if w.end(req.Context(), s, &a, err) {
		w.blame(newFault(name, err, !a.connectedAt.IsZero()))
	}
	w.review()
	return resp, err
}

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

// end takes in how an attempt ended, and reports whether it was the first failure
// of a server that has never answered.
func (w *Watch) end(ctx context.Context, s *server, a *attempt, err error) (first bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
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
		return false
	}
	s.failed = true
	w.inGrace++
	return true
}

func (w *Watch) blame(f Fault) {
	w.mu.Lock()
	w.faults = append(w.faults, f)
	w.mu.Unlock()
	w.OnFault(f)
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
	for _, s := range w.servers {
		if s.there || !s.failed || s.waiting > 0 {
			return false
		}
	}
	return w.inGrace == 0
}

// Faults returns the first failure of each server, or nil if any has answered.
func (w *Watch) Faults() []Fault {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, s := range w.servers {
		if s.there {
			return nil
		}
	}
	return slices.Clone(w.faults)
}

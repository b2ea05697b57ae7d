package sdk_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// onLoopback starts a server. It speaks TLS, without which openai-go sends Azure no key.
func onLoopback(t *testing.T, h http.Handler) *httptest.Server {
	server := httptest.NewTLSServer(h)
	t.Cleanup(server.Close)
	return server
}

// inMemory returns a transport on which every host is h. It speaks real HTTP,
// but over pipes, so that it works under synctest and dials nothing.
func inMemory(t *testing.T, h http.Handler) http.RoundTripper {
	listener := make(pipes)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peek(r) // a server lingers over a body that is left unread, and would outlive the test
		h.ServeHTTP(w, r)
	})}
	go func() { _ = server.Serve(listener) }()
	transport := &http.Transport{DialContext: listener.dial, DialTLSContext: listener.dial}
	t.Cleanup(func() {
		transport.CloseIdleConnections()
		_ = server.Close()
	})
	return transport
}

// pipes is a [net.Listener] for connections in memory.
type pipes chan net.Conn

func (p pipes) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	p <- server
	return client, nil
}

func (p pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error {
	close(p)
	return nil
}

func (p pipes) Addr() net.Addr { return &net.UnixAddr{Net: "pipe"} }

// routes hands each request to the handler of its [http.ServeMux] pattern.
func routes(handlers map[string]http.Handler) http.Handler {
	mux := http.NewServeMux()
	for pattern, h := range handlers {
		mux.Handle(pattern, h)
	}
	return mux
}

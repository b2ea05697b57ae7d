package proxytest

import (
	"net/http"
	"sync/atomic"
	"testing"
)

// A Wire is a transport that sends every request to one address, whatever its
// URL says, and counts what really goes out.
type Wire struct {
	Sent    atomic.Int64
	Refused atomic.Int64 // with a 429 or a 503

	addr      string
	transport *http.Transport
}

// NewWire returns a Wire whose connections last as long as the test.
func NewWire(t testing.TB, addr string) *Wire {
	w := &Wire{addr: addr, transport: new(http.Transport)}
	t.Cleanup(w.transport.CloseIdleConnections)
	return w
}

// RoundTrip implements http.RoundTripper.
func (w *Wire) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.URL.Scheme = "http"
	req.URL.Host = w.addr
	w.Sent.Add(1)
	resp, err := w.transport.RoundTrip(req)
	if err == nil && (resp.StatusCode == http.StatusTooManyRequests || resp.StatusCode == http.StatusServiceUnavailable) {
		w.Refused.Add(1)
	}
	return resp, err
}

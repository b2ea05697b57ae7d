// Package example starts a fake provider on loopback, for demos and tests.
package example

import (
	"cmp"
	"net/http/httptest"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// usualLatency is long enough for calls to overlap.
const usualLatency = 100 * time.Millisecond

// A Provider speaks OpenAI's chat format.
type Provider struct {
	BaseURL, Key, Model string

	server *httptest.Server
}

// Fake starts a fake provider on loopback.
func Fake(cfg fake.Config) *Provider {
	cfg.Key = "fake-key"
	cfg.FirstToken = cmp.Or(cfg.FirstToken, usualLatency)
	server := httptest.NewServer(fake.New(cfg))
	return &Provider{BaseURL: server.URL + "/v1", Key: cfg.Key, Model: "fake", server: server}
}

// Close stops the provider.
func (p *Provider) Close() { p.server.Close() }

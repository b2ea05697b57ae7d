package main

import (
	"log/slog"
	"net/http"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/pool"
)

const replicaSlots = 8 // what one server runs at once, such as vLLM's --max-num-seqs

// newReplicaPool takes base URLs such as "http://10.0.0.1:8000/v1".
func newReplicaPool(baseURLs ...string) (*pool.Pool, error) {
	cfg := pool.Config{
		ConcurrencyLimit: replicaSlots, // for each endpoint
		// Go's default keeps two idle connections to a host, and would open the rest anew.
		Transport: &http.Transport{MaxIdleConnsPerHost: replicaSlots},
		Logger:    slog.Default(), // tells when a server goes down or comes back
	}
	for _, url := range baseURLs {
		cfg.Endpoints = append(cfg.Endpoints, pool.Endpoint{BaseURL: url})
	}
	return pool.New(cfg)
}

// newReplicaClient takes any one of the pool's base URLs.
func newReplicaClient(p *pool.Pool, baseURL string) openai.Client {
	return openai.NewClient(
		option.WithHTTPClient(p.Client()),
		option.WithBaseURL(baseURL),
		option.WithAPIKey("unused"), // or the SDK would send OPENAI_API_KEY to your server
		option.WithMaxRetries(0),
	)
}

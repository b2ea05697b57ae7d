package main

import (
	"log/slog"
	"os"
	"time"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/pool"
)

const azureURL = "https://my-resource.openai.azure.com/openai/v1"

// A call moves on after this much silence. Keep it well under your deadlines and,
// if you do not stream, over the time of your longest answer.
const silentFor = time.Minute

func newAzurePool() (*pool.Pool, error) {
	return pool.New(pool.Config{
		Routing:           pool.Fallback, // the first in the list that has room
		FirstTokenTimeout: silentFor,
		Logger:            slog.Default(), // tells why a call left Azure
		Endpoints: []pool.Endpoint{
			{
				Name:    "azure",
				BaseURL: azureURL,
				APIKey:  os.Getenv("AZURE_OPENAI_API_KEY"),
				Models:  map[string]pool.Model{"gpt-4o-mini": {Name: "my-deployment"}},
			},
			{
				Name:    "openai",
				BaseURL: "https://api.openai.com/v1",
				APIKey:  os.Getenv("OPENAI_API_KEY"),
			},
		},
	})
}

func newAzureClient(p *pool.Pool) openai.Client {
	return openai.NewClient(
		option.WithHTTPClient(p.Client()),
		option.WithBaseURL(azureURL),
		option.WithAPIKey("unused"), // each endpoint has its own
		option.WithMaxRetries(0),
	)
}

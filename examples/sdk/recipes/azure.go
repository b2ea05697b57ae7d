package main

import (
	"os"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/pool"
)

const azureURL = "https://my-resource.openai.azure.com/openai/v1"

func newAzurePool() (*pool.Pool, error) {
	return pool.New(pool.Config{
		Routing: pool.Fallback, // the first in the list that has room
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

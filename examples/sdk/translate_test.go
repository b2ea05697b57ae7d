package sdk_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// A place is a host that serves OpenAI's API in its own way.
type place struct {
	host   string
	newSDK func(client *http.Client, url string) openai.Client
	mock   func(model string) mock
}

var (
	atAzure  = place{"x.openai.azure.com", newAzure, azureMock}
	atOpenAI = place{"api.openai.com", newOpenAI, openAIMock}
)

var crossings = map[string]struct {
	from, to       place
	fromURL, toURL string
}{
	"Azure to OpenAI":        {atAzure, atOpenAI, "https://x.openai.azure.com/openai?api-version=2024-10-21", "https://api.openai.com/v1"},
	"Azure's host to OpenAI": {atAzure, atOpenAI, "https://x.openai.azure.com", "https://api.openai.com/v1"},
	"Azure's v1 to OpenAI":   {atAzure, atOpenAI, "https://x.openai.azure.com/openai/v1", "https://api.openai.com/v1"},
	"OpenAI to Azure":        {atOpenAI, atAzure, "https://api.openai.com/v1", "https://x.openai.azure.com/openai?api-version=2024-10-21"},
	"OpenAI to Azure's host": {atOpenAI, atAzure, "https://api.openai.com/v1", "https://x.openai.azure.com"},
	"OpenAI to Azure's v1":   {atOpenAI, atAzure, "https://api.openai.com/v1", "https://x.openai.azure.com/openai/v1"},
}

func TestAzureAndOpenAIFailOverToEachOther(t *testing.T) {
	for name, c := range crossings {
		for _, kind := range []string{"plain", "stream", "multipart"} {
			inFakeTime(t, fmt.Sprint(name, "/", kind), func(t *testing.T) {
				broken := fake.New(fake.Config{Key: key, Fault: always(http.StatusServiceUnavailable)})
				spare := fake.New(fake.Config{Key: "spare-key"})
				p := newPool(t, pool.Config{
					Endpoints: []pool.Endpoint{
						{BaseURL: c.fromURL},
						{BaseURL: c.toURL, APIKey: "spare-key", Models: map[string]pool.Model{"m": {Name: "renamed"}}},
					},
					Routing: pool.Fallback,
					Transport: inMemory(t, routes(map[string]http.Handler{
						c.from.host + "/": c.from.mock("m")(broken),
						c.to.host + "/":   c.to.mock("renamed")(spare),
					})),
				})
				sdk := c.from.newSDK(p.Client(), "https://"+c.from.host)
				assertAnswered(t, 1, func() (string, error) {
					if kind == "multipart" {
						return transcribe(t.Context(), sdk, "m")
					}
					return chat(t.Context(), sdk, kind == "stream")
				})
				assert.Equal(t, 1, broken.Counts().Requests)
				assert.Equal(t, 1, spare.Counts().Answered)
			})
		}
	}
}

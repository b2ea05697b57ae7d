package sdk_test

import (
	"cmp"
	"context"
	"net/http"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/azure"
	"github.com/openai/openai-go/v3/option"
	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

const apiVersion = "2024-10-21"

func newAzure(client *http.Client, url string) openai.Client {
	return openai.NewClient(option.WithHTTPClient(client), azure.WithEndpoint(url, apiVersion), azure.WithAPIKey(key))
}

func askAzure(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	return chat(ctx, newAzure(client, url), stream)
}

// azureMock has one deployment. Its own path needs a dated version, and the v1 path takes none.
func azureMock(deployment string) mock {
	return func(provider *fake.Provider) http.Handler {
		return routes(map[string]http.Handler{
			"/openai/deployments/" + deployment + "/": strict(operations("/openai/deployments/"+deployment, provider), func(r *http.Request) bool {
				return r.URL.RawQuery == "api-version="+apiVersion && r.Header.Get("Api-Key") != ""
			}),
			"/openai/v1/": strict(operations("/openai/v1", provider), func(r *http.Request) bool {
				return r.URL.RawQuery == "" && modelOf(r) == deployment
			}),
		})
	}
}

// openAIMock has one model, and takes nothing that is meant for Azure.
func openAIMock(model string) mock {
	return func(provider *fake.Provider) http.Handler {
		return strict(operations("/v1", provider), func(r *http.Request) bool {
			return r.URL.RawQuery == "" && r.Header.Get("Api-Key") == "" && modelOf(r) == model
		})
	}
}

func operations(base string, provider *fake.Provider) http.Handler {
	return routes(map[string]http.Handler{
		"POST " + base + "/chat/completions":     provider,
		"POST " + base + "/audio/transcriptions": transcriber(provider),
	})
}

// modelOf returns the model that the form or the JSON of r names.
func modelOf(r *http.Request) string {
	return cmp.Or(r.FormValue("model"), gjson.GetBytes(peek(r), "model").Str)
}

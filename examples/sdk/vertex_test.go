package sdk_test

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/httptransport"
	"google.golang.org/genai"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// tokenFunc is an [auth.TokenProvider].
type tokenFunc func() *auth.Token

func (f tokenFunc) Token(context.Context) (*auth.Token, error) { return f(), nil }

// googleCredentials stand in for those of credentials.DetectDefault.
func googleCredentials(issue tokenFunc) *auth.Credentials {
	return auth.NewCredentials(&auth.CredentialsOptions{TokenProvider: auth.NewCachedTokenProvider(issue, nil)})
}

// newVertex returns a client that adds no credentials, since it is given an HTTPClient.
func newVertex(ctx context.Context, client *http.Client, url string) (*genai.Client, error) {
	return genai.NewClient(ctx, &genai.ClientConfig{
		HTTPClient: client, Backend: genai.BackendVertexAI, Project: "p", Location: "us-central1", HTTPOptions: genai.HTTPOptions{BaseURL: url},
	})
}

func askVertex(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	creds := googleCredentials(func() *auth.Token { return &auth.Token{Value: key} })
	if err := httptransport.AddAuthorizationMiddleware(client, creds); err != nil {
		return "", err
	}
	sdk, err := newVertex(ctx, client, url)
	if err != nil {
		return "", err
	}
	return generate(ctx, sdk, stream)
}

const vertexModel = "/v1beta1/projects/p/locations/us-central1/publishers/google/models/m"

var vertexErrors = map[int]string{
	http.StatusUnauthorized:       `"status":"UNAUTHENTICATED","message":"Request had invalid authentication credentials."`,
	http.StatusPaymentRequired:    `"status":"FAILED_PRECONDITION","message":"This API method requires billing to be enabled."`,
	http.StatusTooManyRequests:    `"status":"RESOURCE_EXHAUSTED","message":"Resource exhausted. Please try again later."`,
	http.StatusServiceUnavailable: `"status":"UNAVAILABLE","message":"The service is currently unavailable."`,
}

func vertexMock(provider *fake.Provider) http.Handler {
	const (
		part = `{"candidates":[{"content":{"role":"model","parts":[{"text":%q}]}}],"usageMetadata":{"trafficType":"ON_DEMAND"}}`
		last = `{"candidates":[{"content":{"role":"model","parts":[{"text":%q}]},"finishReason":"STOP"}],` +
			`"usageMetadata":{"promptTokenCount":%d,"candidatesTokenCount":%d,"totalTokenCount":%d,"trafficType":"ON_DEMAND"}}`
	)
	answer := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch status := consult(provider, r, cmp.Or(bearer(r), r.Header.Get("X-Goog-Api-Key"))); {
		case status != http.StatusOK:
			writeJSON(w, status, `{"error":{"code":%d,%s}}`, status, vertexErrors[status])
		case strings.HasSuffix(r.URL.Path, ":generateContent"):
			writeJSON(w, status, last, fake.Answer, inputTokens, outputTokens, inputTokens+outputTokens)
		default:
			w.Header().Set("Content-Type", "text/event-stream")
			for _, word := range words {
				writePart(w, "data: "+part+"\r\n\r\n", word)
			}
			writePart(w, "data: "+last+"\r\n\r\n", "", inputTokens, outputTokens, inputTokens+outputTokens)
		}
	})
	return routes(map[string]http.Handler{
		"POST " + vertexModel + ":generateContent":       answer,
		"POST " + vertexModel + ":streamGenerateContent": answer,
	})
}

package sdk_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// The usage that mocks report. The fake provider's own output is the same.
const (
	inputTokens  = 12
	outputTokens = 20
)

// words are the answer in the parts that a stream brings.
var words = strings.SplitAfter(fake.Answer, " ")

// A mock speaks an API's protocol, and leaves keys, limits, faults and counts to a fake provider.
type mock func(*fake.Provider) http.Handler

// native is the mock for a protocol that the fake provider speaks itself.
func native(provider *fake.Provider) http.Handler { return provider }

// consult puts a call to the provider, and returns its status. If the provider
// drops the connection, so does the mock.
func consult(provider *fake.Provider, r *http.Request, key string) int {
	req := httptest.NewRequestWithContext(r.Context(), http.MethodPost, "/v1/chat/completions", strings.NewReader(`{"messages":[]}`))
	req.Header.Set("Authorization", "Bearer "+key)
	reply := httptest.NewRecorder()
	provider.ServeHTTP(reply, req)
	return reply.Code
}

// strict passes on the requests that are sound, and answers the others with a 400.
func strict(next http.Handler, sound func(*http.Request) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !sound(r) {
			writeJSON(w, http.StatusBadRequest, `{"error":{"message":"%s%s takes no such call"}}`, r.Host, r.URL)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

// peek returns the body of r, and leaves it to be read again.
func peek(r *http.Request) []byte {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	return body
}

func writeJSON(w http.ResponseWriter, status int, format string, args ...any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, format, args...)
}

// writePart sends a part of a stream at once.
func writePart(w http.ResponseWriter, format string, args ...any) {
	fmt.Fprintf(w, format, args...)
	_ = http.NewResponseController(w).Flush()
}

// always is the fault that fails every call.
func always(status int) func(time.Duration, float64) int {
	return func(time.Duration, float64) int { return status }
}

// once is the fault that fails the first call.
func once(status int) func(time.Duration, float64) int {
	var done atomic.Bool
	return func(time.Duration, float64) int {
		if done.Swap(true) {
			return 0
		}
		return status
	}
}

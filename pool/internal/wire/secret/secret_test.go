package secret_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/secret"
)

func Example() {
	req, _ := http.NewRequest(http.MethodPost, "https://other.test/v1?alt=sse&subscription-key=abcdef", nil)
	req.Header = http.Header{"Helicone-Auth": {"abcdef"}, "X-Acme-Door": {"open"}, "X-Team": {"search"}}
	req.Trailer = http.Header{"X-Echo": {"the callers-key"}}

	secret.Rules{Names: []string{"x-acme-*"}}.Drop(req, []string{"callers-key"})
	fmt.Println(req.URL.RawQuery, req.Header, req.Trailer)
	// Output: alt=sse map[X-Team:[search]] map[]
}

func check(t *testing.T, want bool, lines string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		assert.Equal(t, want, secret.Rules{}.Match(name, value), line)
	}
}

func TestSecretIsKnownByItsName(t *testing.T) {
	check(t, true, `
		Cf-Aig-Authorization: x
		Proxy-Authorization: x
		X-Portkey-Virtual-Key: x
		Cf-Access-Client-Secret: x
		X-Apikey: x
		X_Access_Token: x
		X-Authtoken: x
		X-Goog-Iap-Jwt-Assertion: x
		X-Hub-Signature-256: x
		X-Gw-Secrets: x
		X-Db-Password: 12345`)
}

func TestSecretIsKnownByItsValue(t *testing.T) {
	check(t, true, `
		X-Gateway: Bearer abc
		X-Gateway: Basic dXNlcjpwYXNz
		X-Identity: eyJhbGciOiJub25lIn0.e30.
		X-Upstream: sk-proj-abcdefgh
		X-Portkey-Config: {"provider":"openai","api_key":"abc"}
		X-Config: {"auth":"Bearer x"}
		X-Door: svc:q7zr2lmx9vtb4kpw8nyc3hdf
		X-Callback: https://me:pw@hooks.test/
		X-Door: q7Zr2LmX9vTb4KpW8nYc3HdF
		X-Door: 0123456789abcdef0123456789abcdef`)
}

func TestOrdinaryHeadersAreNoSecrets(t *testing.T) {
	check(t, false, `
		Traceparent: 00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01
		X-B3-Traceid: 4bf92f3577b34da6a3ce929d0e0e4736
		X-Request-Id: req_011CSHoEeqs5C35K2UUqR7Fy
		X-Run: 123e4567-e89b-12d3-a456-426614174000
		Baggage: team=search,tokens=12
		Anthropic-Beta: token-efficient-tools-2025-02-19,prompt-caching-2024-07-31
		Openai-Beta: assistants=v2
		Idempotency-Key: q7Zr2LmX9vTb4KpW8nYc3HdF
		Cf-Aig-Cache-Key: summary
		X-Portkey-Trace-Id: abc
		X-Author: Ada
		X-Token-Budget: 200000
		X-Title: Token Counter
		X-Git-Commit: 0123456789abcdef0123456789abcdef
		X-Plan: basic plan for teams
		User-Agent: OpenAI/Go 3.105.0
		Content-Type: multipart/form-data; boundary=0123456789abcdef0123456789abcdef`)
}

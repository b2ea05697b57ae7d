package wire_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire"
)

func TestKeyIsFoundWhereverAnAPIPutsIt(t *testing.T) {
	for name, req := range map[string]*http.Request{
		"bearer":              post(chatURL, prompt, "Authorization", "Bearer k1"),
		"own header":          post(chatURL, prompt, "X-Api-Key", "k1"),
		"query":               post(chatURL+"?alt=sse&key=k1", prompt),
		"header before query": post(chatURL+"?key=k2", prompt, "X-Goog-Api-Key", "k1"),
		"beside an empty one": post(chatURL, prompt, "Authorization", "", "Api-Key", "k1"),
	} {
		r := read(t, req)
		assert.Equal(t, "k1", r.Key, name)
		assert.Zero(t, r.SendBy, name)
	}
}

func TestOtherSecretsAreNoKey(t *testing.T) {
	r := read(t, post(chatURL+"?monkey=1", prompt, "Cookie", "id=1"))

	assert.Zero(t, r.Credentials)
}

func TestSignatureStandsForItsAccessKey(t *testing.T) {
	r := read(t, post(chatURL, prompt, "Authorization", signed))

	assert.Equal(t, "AKID", r.Key)
	assert.NotZero(t, r.SendBy)
}

func TestSeveralCredentialsReadTheSameEveryTime(t *testing.T) {
	for range 20 { // a map's order changes from one reading to the next
		r := read(t, post(chatURL, prompt,
			"Authorization", "Bearer c", "X-Api-Key", "a", "Api-Key", "b",
			"OpenAI-Project", "project", "OpenAI-Organization", "org"))

		assert.Equal(t, "a\nb\nc", r.Key)
		assert.Equal(t, "org\nproject", r.Scope)
	}
}

func TestCredentialHeadersAreKnownInAnyCase(t *testing.T) {
	for name, want := range map[string]bool{
		"authorization":        true,
		"OPENAI-ORGANIZATION":  true,
		"x-amz-security-token": true,
		"Cookie":               true,
		"Content-Type":         false,
	} {
		assert.Equal(t, want, wire.IsCredential(name), name)
	}
}

// redirected returns the request that a client makes after following some URLs to the last.
func redirected(urls ...string) (req *http.Request) {
	for _, u := range urls {
		next := post(u, prompt, "X-Api-Key", "k1", "Accept", "*/*")
		if req != nil {
			next.Response = &http.Response{Request: req}
		}
		req = next
	}
	return req
}

func TestRedirectKeepsTheKeyOnlyWithinItsOrigin(t *testing.T) {
	for name, tc := range map[string]struct {
		urls []string
		key  string
	}{
		"another path":   {[]string{chatURL, "https://home.test/v2/completions"}, "k1"},
		"another port":   {[]string{chatURL, "https://home.test:8443/v1/completions"}, ""},
		"a subdomain":    {[]string{chatURL, "https://eu.home.test/v1/completions"}, ""},
		"away and on":    {[]string{chatURL, "https://other.test/a", "https://other.test/completions"}, ""},
		"away then back": {[]string{chatURL, "https://other.test/a", chatURL}, ""},
	} {
		r := read(t, redirected(tc.urls...))

		assert.Equal(t, tc.key, r.Key, name)
		assert.Equal(t, tc.key, outgoing(t, r, wire.Aim{}).Header.Get("X-Api-Key"), name)
		assert.True(t, r.Pinned, name)
	}
}

func TestRedirectElsewhereLosesNothingButTheCallersCredentials(t *testing.T) {
	const download = "https://files.test/f1?access_token=theirs"
	req := redirected(chatURL, download)

	out := outgoing(t, read(t, req), wire.Aim{})

	assert.Equal(t, download, out.URL.String())
	assert.Equal(t, header("Accept", "*/*"), out.Header)
	assert.Equal(t, "k1", req.Header.Get("X-Api-Key"), "the caller's request is not changed")
}

package wire_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire"
)

func TestZeroAimSendsACallWhereItPoints(t *testing.T) {
	out := outgoing(t, read(t, post(chatURL, prompt, "X-Api-Key", "mine")), wire.Aim{})

	assert.Equal(t, chatURL, out.URL.String())
	assert.Equal(t, header("X-Api-Key", "mine"), out.Header)
}

func TestAimPutsThePathUnderTheBaseURL(t *testing.T) {
	for name, tc := range map[string]struct{ base, path, want string }{
		"plain":           {"https://b.test/api", "/chat", "https://b.test/api/chat?n=1"},
		"final slash":     {"https://b.test/api/", "/chat", "https://b.test/api/chat?n=1"},
		"no first slash":  {"https://b.test/api", "chat", "https://b.test/api/chat?n=1"},
		"no path":         {"https://b.test/api", "", "https://b.test/api?n=1"},
		"version in both": {"https://b.test/v1beta", "/v1beta/chat", "https://b.test/v1beta/chat?n=1"},
		"two versions":    {"https://b.test/v1", "/v1beta/chat", "https://b.test/v1/v1beta/chat?n=1"},
		"escapes":         {"https://b.test/a%2Fb", "/c%2Fd", "https://b.test/a%2Fb/c%2Fd?n=1"},
		"base's query":    {"https://b.test?v=2", "/chat", "https://b.test/chat?n=1&v=2"},
		"query in both":   {"https://b.test?n=2", "/chat", "https://b.test/chat?n=2"},
	} {
		aim := wire.Aim{Target: &wire.Target{Base: mustParse(tc.base)}, Path: tc.path}

		out := outgoing(t, read(t, post(chatURL+"?n=1", prompt)), aim)

		assert.Equal(t, tc.want, out.URL.String(), name)
	}
}

// withSecrets returns a request that holds every kind of credential.
func withSecrets() *http.Request {
	return post("https://me:pw@home.test/v1/chat/completions?key=a&n=1&api_key=b&access_token=c", prompt,
		"Authorization", "Bearer mine", "OpenAI-Project", "p1", "Cookie", "id=1", "Accept", "*/*")
}

func TestCallersCredentialsDontGoToAnotherEndpoint(t *testing.T) {
	out := outgoing(t, read(t, withSecrets()), toward(wire.Target{}))

	assert.Equal(t, "https://other.test/v1/chat/completions?n=1", out.URL.String())
	assert.Equal(t, header("Accept", "*/*"), out.Header)
}

func TestOwnKeyKeepsTheCallersCredentials(t *testing.T) {
	aim := toward(wire.Target{Key: "theirs"})
	aim.OwnKey = true

	out := outgoing(t, read(t, withSecrets()), aim)

	assert.Equal(t, withSecrets().Header, out.Header)
	assert.Equal(t, withSecrets().URL.RawQuery, out.URL.RawQuery)
}

func TestCallersRequestIsNeverChanged(t *testing.T) {
	req := withSecrets()

	outgoing(t, read(t, req), toward(wire.Target{Key: "theirs", Headers: map[string]string{"Accept": "none"}}))

	assert.Equal(t, withSecrets().URL, req.URL)
	assert.Equal(t, withSecrets().Header, req.Header)
	assert.Equal(t, withSecrets().ContentLength, req.ContentLength)
}

func TestTargetsHeadersReplaceTheCallers(t *testing.T) {
	r := read(t, post(chatURL, prompt, "X-Tier", "low"))

	out := outgoing(t, r, toward(wire.Target{Headers: map[string]string{"x-tier": "high", "Host": "inner.test"}}))

	assert.Equal(t, []string{"high"}, out.Header.Values("X-Tier"))
	assert.Equal(t, "inner.test", out.Host)
}

func TestCallersHostDoesntFollowACallThatMoves(t *testing.T) {
	req := post(chatURL, prompt)
	req.Host = "home.test"

	assert.Empty(t, outgoing(t, read(t, req), toward(wire.Target{})).Host)
}

func TestKeyGoesInTheHeaderThatTheAPIExpects(t *testing.T) {
	const home, other = "https://home.test", "https://other.test"
	for name, tc := range map[string]struct {
		base, path string
		callers    []string
		want       http.Header
	}{
		"no sign":                   {other, "/completions", nil, header("Authorization", "Bearer k")},
		"Anthropic's path":          {other, "/messages", nil, header("X-Api-Key", "k")},
		"a thread's messages":       {other, "/threads/t1/messages", nil, header("Authorization", "Bearer k")},
		"Azure's path":              {other, "/openai/deployments/d/completions", nil, header("Api-Key", "k")},
		"Gemini's path":             {other, "/models/m:generateContent", nil, header("X-Goog-Api-Key", "k")},
		"caller's, at its origin":   {home, "/messages", []string{"Api-Key", "mine"}, header("Api-Key", "k")},
		"path before caller's":      {other, "/messages", []string{"Api-Key", "mine"}, header("X-Api-Key", "k")},
		"caller's, with no other":   {other, "/completions", []string{"Api-Key", "mine"}, header("Api-Key", "k")},
		"a domain's name as prefix": {"https://anthropic.com.test", "/completions", nil, header("Authorization", "Bearer k")},
	} {
		r := read(t, post(home+tc.path, prompt, tc.callers...))

		out := outgoing(t, r, wire.Aim{Target: &wire.Target{Base: mustParse(tc.base), Key: "k"}, Path: tc.path})

		assert.Equal(t, tc.want, out.Header, name)
	}
}

func TestKeyFromTheQueryIsReplacedByOneInItsHeader(t *testing.T) {
	out := outgoing(t, read(t, post(chatURL+"?key=mine", prompt)), toward(wire.Target{Key: "k"}))

	assert.Empty(t, out.URL.RawQuery)
	assert.Equal(t, header("X-Goog-Api-Key", "k"), out.Header)
}

func TestConfiguredKeyHeaderIsObeyed(t *testing.T) {
	for _, tc := range []struct{ name, key, want string }{
		{"X-Token", "k", "k"},
		{"authorization", "k", "Bearer k"},
		{"Authorization", "Basic k", "Basic k"},
	} {
		r := read(t, post(chatURL, prompt, "Api-Key", "mine"))

		out := outgoing(t, r, toward(wire.Target{Key: tc.key, KeyHeader: tc.name}))

		assert.Equal(t, header(tc.name, tc.want), out.Header)
	}
}

func TestTargetsModelIsTheOnlyChangeToABody(t *testing.T) {
	for body, want := range map[string]string{
		` { "n": 1.0, "model" : "small" }`: ` { "n": 1.0, "model" : "big" }`,
		`{"tool":{"model":"small"}}`:       `{"model":"big","tool":{"model":"small"}}`,
		`{ }`:                              `{"model":"big" }`,
		`model=small`:                      `model=small`,
	} {
		out := outgoing(t, read(t, post(chatURL, body)), renaming("big"))

		assert.Equal(t, want, readAll(t, out.Body))
		assert.Equal(t, int64(len(want)), out.ContentLength, body)
		again, err := out.GetBody()
		require.NoError(t, err)
		assert.Equal(t, want, readAll(t, again))
	}
}

func TestModelInThePathIsReplacedThere(t *testing.T) {
	const path, body = "/models/small:generateContent", `{"contents":[]}`
	aim := renaming("team/big")
	aim.Path = path

	out := outgoing(t, read(t, post(path, body)), aim)

	assert.Equal(t, "https://other.test/v1/models/team%2Fbig:generateContent", out.URL.String())
	assert.Equal(t, body, readAll(t, out.Body))
}

func TestBodyThatRunsNoModelIsLeftAlone(t *testing.T) {
	out := outgoing(t, read(t, post("https://home.test/v1/fine_tuning/jobs", prompt)), renaming("big"))

	assert.Equal(t, prompt, readAll(t, out.Body))
}

func TestResponseDoesntShowTheEndpointsKey(t *testing.T) {
	req := post(chatURL, prompt, "Authorization", "Bearer mine")

	x := try(t, req, serving(reply(http.StatusUnauthorized, "")), toward(wire.Target{Key: "theirs"}))

	shown := x.Refusal().Request
	assert.Equal(t, chatURL, shown.URL.String())
	assert.Equal(t, header("Authorization", "Bearer mine"), shown.Header)
}

func TestRedirectIsResolvedAgainstTheEndpointThatSentIt(t *testing.T) {
	moved := reply(http.StatusTemporaryRedirect, "", "Location", "/v2/chat")

	x := try(t, post(chatURL, prompt), serving(moved), toward(wire.Target{}))

	assert.Equal(t, "https://other.test/v2/chat", x.deliver().Header.Get("Location"))
}

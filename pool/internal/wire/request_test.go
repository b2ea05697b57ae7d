package wire_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/tokens"
)

func TestReadTellsWhereACallGoesAndWhatItCosts(t *testing.T) {
	const body = `{"model":"small","max_tokens":50,"prompt":"one two three"}`

	r := read(t, post("https://Home.test:443/a%2Fb/completions?x=1", body))

	assert.Equal(t, origin.Origin{Scheme: "https", Host: "home.test"}, r.Origin)
	assert.Equal(t, "/a%2Fb/completions", r.Path)
	assert.Equal(t, "small", r.Model)
	assert.Equal(t, tokens.Estimate([]byte(body), words{}).Input, r.Input)
	assert.Equal(t, 50, r.MaxOutput)
	assert.False(t, r.Unread)
}

func TestRequestWithoutAURLIsAnError(t *testing.T) {
	var r wire.Request
	defer r.Close()

	err := r.Read(&http.Request{}, new(wire.Settings), new(wire.Description))

	assert.EqualError(t, err, "pool: the request has no URL")
}

func TestOnlyACallThatAnyEndpointCouldAnswerMayMove(t *testing.T) {
	type traits struct{ inference, pinned, costs bool }
	for name, tc := range map[string]struct {
		req  *http.Request
		want traits
	}{
		"chat":                   {post(chatURL, prompt), traits{inference: true, costs: true}},
		"final slash":            {post(chatURL+"/", prompt), traits{inference: true, costs: true}},
		"after a colon":          {post("/models/m:generateContent", prompt), traits{inference: true, costs: true}},
		"token count":            {post("/v1/messages/count_tokens", prompt), traits{inference: true}},
		"unknown":                {post("/v1/novelty", prompt), traits{pinned: true, costs: true}},
		"stored object":          {post("/v1/threads/t1/messages", prompt), traits{pinned: true}},
		"run on a thread":        {post("/v1/threads/t1/runs", `{"assistant_id":"a","instructions":"Be brief."}`), traits{pinned: true, costs: true}},
		"mistral's conversation": {post("/v1/conversations", `{"inputs":"hi"}`), traits{pinned: true, costs: true}},
		"openai's conversation":  {post("/v1/conversations", `{"items":[{"content":"hi"}]}`), traits{pinned: true}},
		"odd deployment":         {post("/openai/deployments/assistants/chat/completions", prompt), traits{inference: true, costs: true}},
		"no POST":                {get(chatURL), traits{pinned: true}},
		"tokenize":               {post("/tokenize", prompt), traits{pinned: true}},
		"stateful":               {post("/v1/responses", `{"input":"hi","previous_response_id":"r1"}`), traits{true, true, true}},
	} {
		r := read(t, tc.req)
		assert.Equal(t, tc.want, traits{r.Inference, r.Pinned, r.Input > 0}, name)
	}
}

func TestModelInThePathBeatsThatInTheBody(t *testing.T) {
	for path, want := range map[string]string{
		"/openai/deployments/blue/chat/completions": "blue",
		"/v1beta/models/flash:generateContent":      "flash",
		"/model/arn:aws:profile/eu.nova/converse":   "arn:aws:profile/eu.nova",
		"/v1/models/completions":                    "small",
	} {
		assert.Equal(t, want, read(t, post(path, prompt)).Model, path)
	}
}

func TestSDKsOwnRetryIsKnownByItsCount(t *testing.T) {
	const count = "X-Stainless-Retry-Count"

	assert.False(t, read(t, post(chatURL, prompt)).Resent)
	assert.False(t, read(t, post(chatURL, prompt, count, "0")).Resent)
	assert.True(t, read(t, post(chatURL, prompt, count, "1")).Resent)
}

func TestReadSeesAClimbThatIsEscaped(t *testing.T) {
	assert.True(t, read(t, get("https://home.test/v1/%2e%2e/admin")).Climbs)
	assert.False(t, read(t, get(chatURL)).Climbs)
}

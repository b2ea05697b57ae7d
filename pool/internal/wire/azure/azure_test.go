package azure_test

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/azure"
)

func parse(raw string) *url.URL {
	u, _ := url.Parse(raw)
	return u
}

func base(raw string) azure.Base { return azure.BaseOf(parse(raw), parse(raw).Path, "") }

func Example() {
	path, into := base("https://api.openai.com/v1").Path(azure.Call{Path: "/openai/deployments/d/embeddings", Classic: true})
	fmt.Println(path, into.KeyHeader())
	// Output: /v1/embeddings Authorization
}

func TestCallIsPutInTheFormOfItsEndpoint(t *testing.T) {
	const resource = "https://x.openai.azure.com"
	classic := azure.Call{Path: "/deployments/d/chat/completions", Classic: true, Model: "d"}
	usual := azure.Call{Path: "/chat/completions", Model: "m"}
	for _, tc := range []struct {
		base string
		call azure.Call
		want string
	}{
		{"https://api.openai.com", classic, "/v1/chat/completions"},
		{"https://g.test/v1beta/openai", classic, "/v1beta/openai/chat/completions"},
		{resource + "/openai/v1", classic, "/openai/v1/chat/completions"},
		{resource, classic, "/openai/deployments/d/chat/completions"},
		{resource + "/openai", usual, "/openai/v1/chat/completions"},
		{"https://proxy.test?api-version=1", usual, "/openai/deployments/m/chat/completions"},
		{resource + "?api-version=1", azure.Call{Path: "/v1/responses", Model: "m"}, "/openai/responses"},
		{resource + "/openai/deployments/own", classic, "/openai/deployments/own/chat/completions"},
		{resource + "/openai/deployments/own", azure.Call{Path: "/responses"}, "/openai/responses"},
		{resource, azure.Call{Path: "/anthropic/v1/messages"}, ""},
		{"https://api.groq.com/openai/v1", usual, ""},
		{"https://gateway.test/acct/openai", usual, ""},
		{"https://gateway.test/openai", usual, ""},
		{resource, azure.Call{Path: "/models/chat/completions"}, ""},
		{"https://api.openai.com/v1", azure.Call{Path: "/openai/v1/responses"}, "/v1/responses"},
		{"https://proxy.test", classic, ""},
	} {
		path, into := base(tc.base).Path(tc.call)
		assert.Equal(t, tc.want, path, tc.base)
		assert.Equal(t, tc.want == "", into == azure.Unchanged, tc.base)
	}
}

func TestOlderFormIsKnownByItsDeploymentOrItsVersion(t *testing.T) {
	for raw, want := range map[string]bool{
		"/openai/deployments/d/embeddings":         true,
		"/openai/responses?api-version=1":          true,
		"/openai/v1/responses?api-version=preview": false,
		"/v1/chat/completions":                     false,
	} {
		assert.Equal(t, want, azure.Classic(parse(raw)), raw)
	}
	assert.Equal(t, "/openai", azure.Root("/openai/v1"))
	assert.Empty(t, azure.Root("/v1"))
}

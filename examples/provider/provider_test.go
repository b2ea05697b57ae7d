package provider_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/examples/provider"
)

func TestAKeyAloneBillsNobody(t *testing.T) {
	t.Setenv("OPENAI_BASE_URL", "")
	t.Setenv("OPENAI_API_KEY", "real-key")
	api := provider.Open(provider.Fake{})
	defer api.Close()
	assert.Regexp(t, `^http://(127\.0\.0\.1|\[::1\]):`, api.BaseURL)
	assert.NotEqual(t, "real-key", api.Key)
}

func TestTheEnvironmentNamesARealProvider(t *testing.T) {
	t.Setenv("OPENAI_BASE_URL", "https://a.test/v1/")
	t.Setenv("OPENAI_API_KEY", "real-key")
	t.Setenv("OPENAI_MODEL", "m")
	api := provider.Open(provider.Fake{})
	defer api.Close()
	assert.Equal(t, &provider.API{BaseURL: "https://a.test/v1", Key: "real-key", Model: "m"}, api)
}

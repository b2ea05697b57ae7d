package origin_test

import (
	"net/url"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/origin"
)

func of(t *testing.T, rawURL string) origin.Origin {
	t.Helper()
	u, err := url.Parse(rawURL)
	require.NoError(t, err)
	return origin.Of(u)
}

func TestURLsOfOneServerHaveEqualOrigins(t *testing.T) {
	for name, urls := range map[string][2]string{
		"path and query": {"https://a.test", "https://a.test/v1?key=k#top"},
		"user":           {"https://a.test", "https://me:secret@a.test"},
		"case":           {"https://a.test", "HTTPS://A.Test"},
		"port of https":  {"https://a.test", "https://a.test:443"},
		"port of http":   {"http://a.test", "http://a.test:80"},
	} {
		assert.Equal(t, of(t, urls[0]), of(t, urls[1]), name)
	}
}

func TestURLsOfTwoServersHaveDifferentOrigins(t *testing.T) {
	for name, urls := range map[string][2]string{
		"scheme":           {"https://a.test", "http://a.test"},
		"subdomain":        {"https://a.test", "https://eu.a.test"},
		"port":             {"https://a.test", "https://a.test:8443"},
		"https on port 80": {"https://a.test", "https://a.test:80"},
		"http on port 443": {"http://a.test", "http://a.test:443"},
	} {
		assert.NotEqual(t, of(t, urls[0]), of(t, urls[1]), name)
	}
}

func TestRelativeURLHasTheZeroOrigin(t *testing.T) {
	assert.Zero(t, of(t, "/v1/chat/completions?stream=true"))
}

// Releases that share a store make their ids from this form.
func TestStringKeepsItsForm(t *testing.T) {
	for rawURL, want := range map[string]string{
		"https://A.test/v1":   "a.test",
		"https://a.test:443":  "a.test",
		"http://a.test:8080/": "a.test:8080",
		"/v1":                 "",
	} {
		assert.Equal(t, want, of(t, rawURL).String(), rawURL)
	}
}

func TestCloneSharesNoMemoryWithTheURL(t *testing.T) {
	o := of(t, "https://a.test:8443/v1?key=secret")

	clone := o.Clone()

	assert.Equal(t, origin.Origin{Scheme: "https", Host: "a.test", Port: "8443"}, clone)
	assert.NotSame(t, unsafe.StringData(o.Scheme), unsafe.StringData(clone.Scheme))
	assert.NotSame(t, unsafe.StringData(o.Host), unsafe.StringData(clone.Host))
	assert.NotSame(t, unsafe.StringData(o.Port), unsafe.StringData(clone.Port))
}

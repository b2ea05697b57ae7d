package pool_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

// A roomyStore grants every claim, and keeps the last.
type roomyStore struct{ last pool.Claim }

func (s *roomyStore) Watch(func(), func(error)) func() { return func() {} }

func (s *roomyStore) Take(_ context.Context, c pool.Claim) (pool.Grant, error) {
	s.last = c
	return pool.Grant{Settle: func(int, time.Duration) {}}, nil
}

// The ids are those of the first release. With any others, old and new processes
// on one store would each keep caps of their own.
func TestSharedIDsNeverChange(t *testing.T) {
	gateway := pool.Endpoint{BaseURL: "http://[::1]:8080/v1/", Model: "big", Headers: map[string]string{"OpenAI-Project": "p", "X-Trace": "t"}}
	for name, c := range map[string]struct {
		endpoints      []pool.Endpoint
		url            string
		lane, endpoint string
	}{
		"no endpoints":       {nil, "https://A.test:443/v1/chat/completions", "3b20fbde756086cc2e6db2e9", "15966f6fde47420ea0142633"},
		"an endpoint's key":  {endpoints("a"), chatURL, "0235a815afbc9e7289b4a92f", "4809c321a02c0b27a18856b3"},
		"the caller's key":   {[]pool.Endpoint{gateway}, "http://[::1]:8080/v1/chat/completions", "79e53bea0919a614b31a650f", "9fe3ececbc15722e795fa993"},
		"beside an endpoint": {endpoints("a"), "https://b.test:8443/v1/chat/completions", "2f7c8cd0e7f1b16b4658f55d", "5a19847f104149197fb42c05"},
	} {
		t.Run(name, func(t *testing.T) {
			store := &roomyStore{}
			run(t, pool.Config{Endpoints: c.endpoints, Shared: store}, okAfter(0), func(t *testing.T, r *rig) {
				req := newPost(t.Context(), c.url, hello)
				req.Header.Set("OpenAI-Organization", "org")
				assert.Equal(t, 200, do(r, req).status)
				assert.Equal(t, [3]pool.Scope{{ID: c.lane}, {ID: c.endpoint}, {ID: "total"}}, store.last.Scopes)
			})
		})
	}
}

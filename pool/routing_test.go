package pool_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func hosts(sends []sent) (letters string) {
	for _, s := range sends {
		letters += s.URL.Host[:1]
	}
	return letters
}

func TestRoutingsShareTheLoad(t *testing.T) {
	list := endpoints("ab")
	list[1].Weight = 3
	for routing, want := range map[pool.Routing]int{pool.Soonest: 10, pool.RoundRobin: 10, pool.Fallback: 40} {
		run(t, pool.Config{Endpoints: list, Routing: routing}, okAfter(0), func(t *testing.T, r *rig) {
			for range 40 {
				r.post()
			}
			assert.Len(t, r.sendsTo("a.test"), want, routing)
		})
	}
}

func TestSoonestPrefersTheLeastLoaded(t *testing.T) {
	for routing, want := range map[pool.Routing]string{pool.Soonest: "abbb", pool.RoundRobin: "abab"} {
		run(t, pool.Config{Endpoints: endpoints("ab"), Routing: routing}, when(firstN(1), okAfter(time.Hour)), func(t *testing.T, r *rig) {
			for range 4 {
				r.begin(func() { r.post() })
			}
			assert.Equal(t, want, hosts(r.sends()))
		})
	}
}

func TestEndpointIsChosenAtAdmission(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab"), ConcurrencyLimit: 1}, func(s sent) (*http.Response, error) {
		return okAfter(map[string]time.Duration{"a.test": time.Minute, "b.test": time.Second}[s.URL.Host])(s)
	}, func(t *testing.T, r *rig) {
		r.postAll(20)
		assert.Len(t, r.sendsTo("a.test"), 1)
	})
}

func TestFallbackSpillsOverAtALimitButNotWhileRampingUp(t *testing.T) {
	list := endpoints("ab")
	run(t, pool.Config{Endpoints: list, Routing: pool.Fallback}, okAfter(time.Second), func(t *testing.T, r *rig) {
		r.postAll(50)
		assert.Empty(t, r.sendsTo("b.test"))
	})
	list[0].RPM = 10
	run(t, pool.Config{Endpoints: list, Routing: pool.Fallback}, okAfter(time.Second), func(t *testing.T, r *rig) {
		r.postAll(50)
		assert.Len(t, r.sendsTo("a.test"), 10)
		assert.Less(t, r.now(), 15*time.Second)
	})
	run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, func(s sent) (*http.Response, error) {
		if time.Sleep(time.Second); s.URL.Host == "a.test" {
			return reply(429, tooFast, "Retry-After", "100")
		}
		return ok()
	}, func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(50))
		assert.Less(t, r.now(), 15*time.Second)
	})
}

// Endpoint a never has room, so a request that may move goes to b.
func TestWhereARequestGoesAndWithWhichKey(t *testing.T) {
	list := []pool.Endpoint{{BaseURL: "https://a.test/v1", APIKey: "key-a"}, {BaseURL: "https://b.test:8443/api/v1/?v=2", APIKey: "key-b"}}
	const moved = "https://b.test:8443/api/v1/chat/completions?v=2 key-b"
	for url, want := range map[string]string{
		chatURL:                                          moved,
		"https://A.test:443/v1/chat/completions":         moved,
		"/chat/completions":                              moved,
		"chat/completions":                               moved,
		"/v1/chat/completions":                           moved,
		chatURL + "?key=mine&x=1":                        "https://b.test:8443/api/v1/chat/completions?v=2&x=1 key-b",
		"https://a.test/v1/a%2Fb/completions":            "https://b.test:8443/api/v1/a%2Fb/completions?v=2 key-b",
		"https://a.test/v1/files":                        "https://a.test/v1/files key-a",
		"/v1/batches":                                    "https://a.test/v1/batches key-a",
		"https://a.test/v1/threads/1/messages":           "https://a.test/v1/threads/1/messages key-a",
		"https://b.test:8443/api/v1/files":               "https://b.test:8443/api/v1/files?v=2 key-b",
		"https://a.test/v10/chat/completions":            "",
		"http://a.test/v1/chat/completions":              "",
		"https://a.test:444/v1/chat/completions":         "",
		"https://a.test.evil.test/v1/completions":        "",
		"https://a.test@evil.test/v1/completions":        "",
		"https://a.test/v1/../admin/completions":         "",
		"https://a.test/v1/%2e%2e/admin/completions":     "",
		"https://a.test/v1/..%2Fadmin/completions":       "",
		"https://a.test/v1/%252e%252e/admin/completions": "",
		"https://a.test/v1/..;/admin/completions":        "",
	} {
		run(t, pool.Config{Endpoints: list}, when(firstN(1), okAfter(time.Hour)), func(t *testing.T, r *rig) {
			r.begin(func() { r.post() })
			req := newPost(t.Context(), url, hello)
			req.Header.Set("OpenAI-Organization", "org")
			before := req.Clone(t.Context())
			require.Equal(t, 200, do(r, req).status, url)
			s := r.sends()[1]
			if want == "" {
				want = url + " mine"
			} else {
				assert.Empty(t, s.Header.Get("OpenAI-Organization"))
			}
			assert.Equal(t, want, s.URL.String()+" "+strings.TrimPrefix(s.Header.Get("Authorization"), "Bearer "))
			assert.Equal(t, before.Header, req.Header)
			assert.Equal(t, before.URL, req.URL)
		})
	}
}

func TestStatefulCallStaysWithItsEndpoint(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(firstN(2), always(503, broken)), func(t *testing.T, r *rig) {
		assert.Equal(t, 200, do(r, newPost(t.Context(), "https://b.test/v1/responses", `{"previous_response_id":"r1"}`)).status)
		assert.Equal(t, "bbb", hosts(r.sends()))
	})
}

func TestURLWithNowhereToGoIsAnError(t *testing.T) {
	run(t, pool.Config{}, nil, func(t *testing.T, r *rig) {
		assert.ErrorContains(t, do(r, newPost(t.Context(), "/v1/chat/completions", hello)).err, "Config.Endpoints")
		assert.ErrorContains(t, do(r, &http.Request{}).err, "no URL")
	})
	run(t, pool.Config{Endpoints: endpoints("a")}, nil, func(t *testing.T, r *rig) {
		assert.ErrorContains(t, do(r, newPost(t.Context(), "../admin", hello)).err, `".."`)
	})
}

func TestKeyGoesWhereTheAPIExpectsIt(t *testing.T) {
	for _, c := range []struct{ base, path, caller, setting, want string }{
		{"https://api.openai.com/v1", "/chat/completions", "Api-Key", "", "Authorization"},
		{"https://api.anthropic.com", "/v1/messages", "Authorization", "", "X-Api-Key"},
		{"https://x.openai.azure.com/openai/v1", "/chat/completions", "Authorization", "", "Api-Key"},
		{"https://x.services.ai.azure.com/anthropic", "/v1/messages", "", "", "X-Api-Key"},
		{"https://generativelanguage.googleapis.com/v1beta", "/models/g:generateContent", "", "", "X-Goog-Api-Key"},
		{"https://generativelanguage.googleapis.com/v1beta/openai", "/chat/completions", "", "", "Authorization"},
		{"https://b.test", "/v1/messages", "", "", "X-Api-Key"},
		{"https://b.test", "/v1beta/models/g:generateContent", "", "", "X-Goog-Api-Key"},
		{"https://b.test", "/openai/deployments/d/chat/completions", "", "", "Api-Key"},
		{"https://b.test", "/v1/chat/completions", "Api-Key", "", "Api-Key"},
		{"https://b.test", "/v1/chat/completions", "", "", "Authorization"},
		{"https://b.test", "/v1/chat/completions", "Authorization", "x-token", "X-Token"},
	} {
		e := pool.Endpoint{BaseURL: c.base, APIKey: "secret\n", KeyHeader: c.setting, Headers: map[string]string{"x-team": "blue"}}
		run(t, pool.Config{Endpoints: []pool.Endpoint{e}}, okAfter(0), func(t *testing.T, r *rig) {
			req := newPost(t.Context(), c.path, hello)
			if req.Header = (http.Header{}); c.caller != "" {
				req.Header[strings.ToLower(c.caller)] = []string{"mine"}
			}
			do(r, req)
			value := "secret"
			if c.want == "Authorization" {
				value = "Bearer secret"
			}
			assert.Equal(t, http.Header{c.want: {value}, "X-Team": {"blue"}}, r.sends()[0].Header, c)
		})
	}
}

func TestCallersKeyStaysOnItsOwnOrigin(t *testing.T) {
	list := []pool.Endpoint{{BaseURL: "https://a.test/v1"}, {BaseURL: "https://b.test/v1"}}
	run(t, pool.Config{Endpoints: list}, when(toHost("a.test"), always(503, broken)), func(t *testing.T, r *rig) {
		r.post()
		assert.Equal(t, "Bearer mine", r.sends()[0].Header.Get("Authorization"))
		assert.Empty(t, r.sends()[1].Header.Get("Authorization"))
	})
}

func TestRedirectTakesNoKeyAlong(t *testing.T) {
	for _, list := range [][]pool.Endpoint{nil, endpoints("a")} {
		for _, to := range []string{"https://evil.test/x", "https://a.test:8443/v1/x", "http://a.test/v1/x", "https://sub.a.test/v1/x"} {
			run(t, pool.Config{Endpoints: list}, when(firstN(2), always(307, "", "Location", to)), func(t *testing.T, r *rig) {
				req := newPost(t.Context(), chatURL+"?key=mine", hello)
				req.Header.Set("X-Api-Key", "mine")
				resp, err := r.Client().Do(req)
				require.NoError(t, err)
				defer resp.Body.Close()
				for _, s := range r.sends()[1:] {
					assert.Equal(t, to, s.URL.String())
					assert.Equal(t, http.Header{"Content-Type": {"application/json"}}, s.Header)
				}
			})
		}
	}
}

func TestRelativeRedirectStaysWithTheEndpointThatGaveIt(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ba")}, when(firstN(1), always(307, "", "Location", "/v1/new/completions")), func(t *testing.T, r *rig) {
		resp, err := r.Client().Do(newPost(t.Context(), chatURL, hello))
		require.NoError(t, err)
		defer resp.Body.Close()
		assert.Equal(t, "bb", hosts(r.sends()))
		assert.Equal(t, "Bearer key-b", r.sends()[1].Header.Get("Authorization"))
		assert.Empty(t, resp.Request.Header.Get("Authorization"), "the response shows no endpoint's key")
	})
}

func TestEndpointsModelReplacesTheRequests(t *testing.T) {
	for _, c := range []struct{ path, body, wantPath, wantBody string }{
		{"/chat/completions", ` {"a":{"model":"x"}, "model" : "old","b":1.0}`, "/v1/chat/completions", ` {"a":{"model":"x"}, "model" : "new","b":1.0}`},
		{"/chat/completions", `{"messages":[]}`, "/v1/chat/completions", `{"model":"new","messages":[]}`},
		{"/chat/completions", `{}`, "/v1/chat/completions", `{"model":"new"}`},
		{"/models/old:generateContent", `{"contents":[]}`, "/v1/models/new:generateContent", `{"contents":[]}`},
		{"/deployments/old/chat/completions", `{"model":"old"}`, "/v1/deployments/new/chat/completions", `{"model":"new"}`},
		{"/audio/transcriptions", `--form`, "/v1/audio/transcriptions", `--form`},
		{"/fine_tuning/jobs", `{"model":"old"}`, "/v1/fine_tuning/jobs", `{"model":"old"}`},
	} {
		run(t, pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", Model: "new"}}}, okAfter(0), func(t *testing.T, r *rig) {
			do(r, newPost(t.Context(), c.path, c.body))
			s := r.sends()[0]
			assert.Equal(t, []any{c.wantPath, c.wantBody, int64(len(c.wantBody))}, []any{s.URL.Path, s.body, s.ContentLength})
		})
	}
}

func TestWhatTellsLanesApart(t *testing.T) {
	run(t, pool.Config{}, okAfter(0), func(t *testing.T, r *rig) {
		lanesAfter := func(url, body string, header ...string) int {
			req := newPost(t.Context(), url, body)
			for i := 0; i < len(header); i += 2 {
				req.Header.Set(header[i], header[i+1])
			}
			do(r, req)
			return len(r.Stats().Lanes)
		}
		const signed = "AWS4-HMAC-SHA256 Credential=AKID/2026/us/bedrock/aws4_request, Signature="
		assert.Equal(t, 1, lanesAfter(chatURL, hello))
		assert.Equal(t, 1, lanesAfter("https://a.test/v1/responses", hello))
		assert.Equal(t, 2, lanesAfter(chatURL, `{"model":"other"}`))
		assert.Equal(t, 3, lanesAfter(chatURL, hello, "OpenAI-Project", "p", "OpenAI-Organization", "o"))
		assert.Equal(t, 3, lanesAfter(chatURL, hello, "OpenAI-Organization", "o", "OpenAI-Project", "p"))
		assert.Equal(t, 4, lanesAfter("https://a.test/v1/models/g:generateContent?key=1", `{}`, "Authorization", ""))
		assert.Equal(t, 5, lanesAfter("https://a.test/v1/models/g:generateContent?key=2", `{}`, "Authorization", ""))
		assert.Equal(t, 6, lanesAfter("https://a.test/model/c:0/converse", `{}`, "Authorization", signed+"1"))
		assert.Equal(t, 6, lanesAfter("https://a.test/model/c:0/converse", `{}`, "Authorization", signed+"2"))
		assert.Equal(t, "c:0", r.Stats().Lanes[5].Lane.Model)
	})
}

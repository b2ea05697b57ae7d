package pool_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func vertexURL(project string) string {
	return "https://a.test/v1/projects/" + project + "/locations/eu/publishers/google/models/m:generateContent"
}

// projectCalls make a call for a project, in each way that there is to name one.
var projectCalls = map[string]func(r *rig, project string) outcome{
	"path": func(r *rig, project string) outcome { return do(r, newPost(r.t.Context(), vertexURL(project), hello)) },
	"header": func(r *rig, project string) outcome {
		req := newPost(r.t.Context(), chatURL, hello)
		req.Header.Set("OpenAI-Project", project)
		return do(r, req)
	},
}

func forProject(project string) func(sent) bool {
	return func(s sent) bool {
		return s.Header.Get("OpenAI-Project") == project || strings.Contains(s.URL.Path, project)
	}
}

func TestTroubleOfOneProjectSparesAnother(t *testing.T) {
	troubles := map[string]script{"bad key": always(401, badKey), "no credit": always(429, noCredit), "hold": always(429, tooFast, "Retry-After", "3600")}
	for named, call := range projectCalls {
		for name, trouble := range troubles {
			for _, list := range [][]pool.Endpoint{nil, {{BaseURL: "https://a.test/v1"}}} {
				run(t, pool.Config{Endpoints: list}, when(forProject("poor"), trouble), func(t *testing.T, r *rig) {
					require.NotEqual(t, 200, call(r, "poor").status)

					rich := call(r, "rich")

					assert.Equal(t, 200, rich.status, "%s, %s", named, name)
					assert.Zero(t, rich.info.Waited)
					lanes := r.Stats().Lanes
					assert.NotEqual(t, lanes[0].Lane.Key, lanes[1].Lane.Key)
				})
			}
		}
	}
}

func TestProjectCountsOnlyWhereItIsSent(t *testing.T) {
	withKey := func(urls ...string) (list []pool.Endpoint) {
		for _, url := range urls {
			list = append(list, pool.Endpoint{BaseURL: url, APIKey: "k"})
		}
		return list
	}
	for name, c := range map[string]struct {
		named     string
		endpoints []pool.Endpoint
		lanes     int
	}{
		"path that is kept":      {"path", withKey("https://a.test/v1"), 2},
		"id that is kept":        {"path", withKey("https://a.test/v1/projects"), 2},
		"path that is replaced":  {"path", withKey("https://a.test/v1/projects/p1/locations/eu", "https://a.test/v1/projects/p2/locations/eu"), 2},
		"header that is dropped": {"header", withKey("https://a.test/v1"), 1},
	} {
		run(t, pool.Config{Endpoints: c.endpoints}, okAfter(0), func(t *testing.T, r *rig) {
			projectCalls[c.named](r, "p1")
			projectCalls[c.named](r, "p2")
			assert.Len(t, r.Stats().Lanes, c.lanes, name)
		})
	}
}

func TestProjectsAndOperationsOfAKeyShareItsCaps(t *testing.T) {
	run(t, pool.Config{RPM: 1}, okAfter(0), func(t *testing.T, r *rig) {
		projectCalls["path"](r, "p1")
		projectCalls["header"](r, "p2")
		do(r, newPost(t.Context(), "https://a.test/v1/embeddings", hello))

		assert.Equal(t, 2*(time.Minute+100*time.Millisecond), r.now())
	})
}

func TestHoldOnOneOperationSparesText(t *testing.T) {
	embeds := func(s sent) bool { return strings.HasSuffix(s.URL.Path, "/embeddings") }
	run(t, pool.Config{}, when(embeds, always(429, tooFast, "Retry-After", "3600")), func(t *testing.T, r *rig) {
		require.Equal(t, 429, do(r, newPost(t.Context(), "https://a.test/v1/embeddings", hello)).status)

		assert.Equal(t, 200, r.post().status)
		assert.Equal(t, 200, do(r, newPost(t.Context(), "https://a.test/v1/responses", hello)).status)

		assert.Zero(t, r.now())
		lanes := r.Stats().Lanes
		require.Len(t, lanes, 2)
		assert.Equal(t, lanes[1].Lane.String()+" embeddings", lanes[0].Lane.String())
	})
}

func TestProjectsAndOperationsAreApartInASharedStore(t *testing.T) {
	store := &roomyStore{}
	run(t, pool.Config{Shared: store}, okAfter(0), func(t *testing.T, r *rig) {
		lanes, caps := map[string]bool{}, map[string]bool{}
		for _, url := range []string{chatURL, "https://a.test/v1/embeddings", vertexURL("p1"), vertexURL("p2")} {
			do(r, newPost(t.Context(), url, hello))
			lanes[store.last.Scopes[0].ID] = true
			caps[store.last.Scopes[1].ID] = true
		}
		assert.Len(t, lanes, 4)
		assert.Len(t, caps, 1)
	})
}

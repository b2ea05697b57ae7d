package fake_test

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// hello is a request of 11 tokens in, at most 89 out and 20 in fact.
const hello = `{"max_tokens":89,"messages":["hello..."]}`

// A reply is all that a call gave. Its status is Drop if it had none.
type reply struct {
	status int
	header http.Header
	body   string
	err    error
	took   time.Duration
}

func postTo(rt http.RoundTripper, path, body string) reply {
	start := time.Now()
	resp, err := (&http.Client{Transport: rt}).Post("https://a.test/v1"+path, "", strings.NewReader(body))
	if err != nil {
		return reply{status: fake.Drop, err: err}
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(text), err, time.Since(start)}
}

func post(rt http.RoundTripper, body string) reply { return postTo(rt, "/chat/completions", body) }

// together makes n calls at one instant, which arrive in order.
func together(rt http.RoundTripper, n int, body string) []reply {
	replies := make([]reply, n)
	var wg sync.WaitGroup
	for i := range replies {
		wg.Go(func() { replies[i] = post(rt, body) })
		synctest.Wait()
	}
	wg.Wait()
	return replies
}

func statuses(replies []reply) (all []int) {
	for _, r := range replies {
		all = append(all, r.status)
	}
	return all
}

func seconds(replies []reply) (all []float64) {
	for _, r := range replies {
		all = append(all, r.took.Seconds())
	}
	return all
}

// limited returns a provider with one limit, which answers at once.
func limited(style fake.Style, l fake.Limit) *fake.Provider {
	return fake.New(fake.Config{Style: style, Limits: []fake.Limit{l}})
}

// bubble runs f as a subtest in virtual time.
func bubble(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

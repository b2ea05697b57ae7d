package pool_test

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

const (
	chatURL = "https://a.test/v1/chat/completions"
	hello   = `{"model":"m","max_tokens":16,"messages":[{"role":"user","content":"hello"}]}`
	answer  = `{"choices":[{"message":{"content":"hi"}}],"usage":{"prompt_tokens":9,"completion_tokens":5}}`

	tooFast  = `{"error":{"message":"Rate limit reached.","code":"rate_limit_exceeded"}}`
	noCredit = `{"error":{"message":"You exceeded your current quota.","code":"insufficient_quota"}}`
	badKey   = `{"error":{"message":"Incorrect API key provided.","code":"invalid_api_key"}}`
	broken   = `{"error":{"message":"The server had an error."}}`
)

// endpoints returns one for each letter, such as https://a.test/v1 with the key "key-a".
func endpoints(letters string) (list []pool.Endpoint) {
	for _, c := range letters {
		list = append(list, pool.Endpoint{BaseURL: "https://" + string(c) + ".test/v1", APIKey: "key-" + string(c)})
	}
	return list
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

// reply builds a response. Headers are given as names and values in turn.
func reply(status int, body string, header ...string) (*http.Response, error) {
	h := http.Header{"Content-Type": {"application/json"}}
	for pair := range slices.Chunk(header, 2) {
		h.Set(pair[0], pair[1])
	}
	return &http.Response{StatusCode: status, Header: h, Body: io.NopCloser(strings.NewReader(body)), ContentLength: int64(len(body))}, nil
}

func ok() (*http.Response, error) { return reply(200, answer) }

// A sent is a request as it left the pool.
type sent struct {
	*http.Request
	n    int // counted from 0
	at   time.Duration
	body string
}

type script func(sent) (*http.Response, error)

// after is time.After without a timer that is due at once, which can crash a
// synctest under the race detector (go.dev/issue/78156).
func after(d time.Duration) <-chan time.Time {
	if d > 0 {
		return time.After(d)
	}
	now := make(chan time.Time)
	close(now)
	return now
}

// okAfter answers well, in the given time.
func okAfter(d time.Duration) script {
	return func(s sent) (*http.Response, error) {
		select {
		case <-after(d):
			return ok()
		case <-s.Context().Done():
			return nil, s.Context().Err()
		}
	}
}

func always(status int, body string, header ...string) script {
	return func(sent) (*http.Response, error) { return reply(status, body, header...) }
}

// when follows bad where cond holds, and otherwise answers well.
func when(cond func(sent) bool, bad script) script {
	return func(s sent) (*http.Response, error) {
		if cond(s) {
			return bad(s)
		}
		return ok()
	}
}

func firstN(n int) func(sent) bool           { return func(s sent) bool { return s.n < n } }
func before(d time.Duration) func(sent) bool { return func(s sent) bool { return s.at < d } }
func toHost(host string) func(sent) bool     { return func(s sent) bool { return s.URL.Host == host } }

// A rig is a pool on a scripted transport, in virtual time.
type rig struct {
	*pool.Pool
	t     *testing.T
	cfg   pool.Config
	start time.Time
	wg    sync.WaitGroup

	mu            sync.Mutex
	sent          []sent
	events        []pool.Event
	running, peak int
}

func run(t *testing.T, cfg pool.Config, script script, f func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, cfg: cfg, start: time.Now()}
		r.cfg.Transport = transportFunc(func(req *http.Request) (*http.Response, error) {
			var body []byte
			if req.Body != nil {
				body, _ = io.ReadAll(req.Body)
				_ = req.Body.Close()
			}
			r.mu.Lock()
			s := sent{req, len(r.sent), r.now(), string(body)}
			r.sent, r.running, r.peak = append(r.sent, s), r.running+1, max(r.peak, r.running+1)
			r.mu.Unlock()
			defer func() {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.running--
			}()
			return script(s)
		})
		if cfg.OnEvent == nil {
			r.cfg.OnEvent = func(e pool.Event) {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.events = append(r.events, e)
			}
		}
		var err error
		r.Pool, err = pool.New(r.cfg)
		require.NoError(t, err)
		defer r.Close()
		f(t, r)
		r.wg.Wait()
		synctest.Wait()
		stats := r.Stats()
		require.Zero(t, stats.InFlight, "slots still held")
		require.Zero(t, stats.Queued, "calls still queued")
		require.Equal(t, stats.Total, stats.Completed+stats.Failed)
	})
}

func (r *rig) now() time.Duration { return time.Since(r.start) }

func (r *rig) sends() []sent {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sent)
}

func (r *rig) sendsTo(host string) []sent {
	return slices.DeleteFunc(r.sends(), func(s sent) bool { return s.URL.Host != host })
}

func (r *rig) eventsOf(kind pool.EventKind) []pool.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.events), func(e pool.Event) bool { return e.Kind != kind })
}

func newPost(ctx context.Context, url, body string) *http.Request {
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body))
	req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer mine"}}
	return req
}

// An outcome is a call's whole result. Its status is 0 if there was no response.
type outcome struct {
	status int
	header http.Header
	body   string
	info   pool.Info
	err    error
}

func do(rt http.RoundTripper, req *http.Request) outcome {
	resp, err := rt.RoundTrip(req)
	if err != nil {
		return outcome{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	info, _ := pool.InfoOf(resp)
	return outcome{resp.StatusCode, resp.Header, string(body), info, err}
}

func (r *rig) post() outcome                           { return r.postIn(r.t.Context()) }
func (r *rig) postIn(ctx context.Context) outcome      { return do(r, newPost(ctx, chatURL, hello)) }
func (r *rig) postBody(body string) outcome            { return do(r, newPost(r.t.Context(), chatURL, body)) }
func (r *rig) postCosting(tokens int) outcome          { return r.postIn(costing(r.t.Context(), tokens)) }
func costing(c context.Context, n int) context.Context { return pool.WithCost(c, pool.Cost{Input: n}) }

// begin starts f, and returns once it has got as far as it can.
func (r *rig) begin(f func()) {
	r.wg.Go(f)
	synctest.Wait()
}

// postAll makes n calls at once, and returns how many did not succeed.
func (r *rig) postAll(n int) (lost int) {
	outcomes := make([]outcome, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { outcomes[i] = r.post() })
	}
	wg.Wait()
	return len(slices.DeleteFunc(outcomes, func(o outcome) bool { return o.status == 200 }))
}

// busiest returns the most sends in any period.
func busiest(sends []sent, period time.Duration) (most int) {
	first := 0
	for i, s := range sends {
		for s.at-sends[first].at >= period {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

// streamOf answers with parts that come gap apart, the first at once.
func streamOf(gap time.Duration, parts ...string) script {
	return func(s sent) (*http.Response, error) {
		r, w := io.Pipe()
		stop := context.AfterFunc(s.Context(), func() { _ = w.CloseWithError(s.Context().Err()) })
		closed := make(chan struct{})
		go func() {
			defer stop()
			defer func() { _ = w.CloseWithError(s.Context().Err()) }()
			for _, part := range parts {
				if part == cut {
					_ = w.CloseWithError(io.ErrUnexpectedEOF)
				}
				if _, err := io.WriteString(w, part); err != nil {
					return
				}
				select {
				case <-after(gap):
				case <-closed:
				case <-s.Context().Done():
				}
			}
		}()
		return &http.Response{StatusCode: http.StatusOK, Header: http.Header{"Content-Type": {"text/event-stream"}}, ContentLength: -1,
			Body: readCloser{r, sync.OnceValue(func() error { close(closed); return r.Close() })}}, nil
	}
}

// cut, as a part of a stream, breaks it off.
const cut = "<cut>"

type readCloser struct {
	io.Reader
	close func() error
}

func (r readCloser) Close() error { return r.close() }

package storm_test

import (
	"cmp"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// The speed of a provider that works.
const (
	network    = 20 * time.Millisecond // each way
	firstToken = 200 * time.Millisecond
	perToken   = 20 * time.Millisecond
)

// A send is one attempt, as the providers saw it.
type send struct {
	call, endpoint int
	start, end     time.Duration
	open           bool
}

// providers is the transport to a storm's endpoints. It brings on their troubles,
// and keeps a log of sends.
type providers struct {
	storm   storm
	calls   []call
	began   time.Time
	working []*fake.Provider

	mu    sync.Mutex
	sends []*send
}

func newProviders(s storm, calls []call) *providers {
	p := &providers{storm: s, calls: calls, began: time.Now()}
	for range s.endpoints {
		cfg := fake.Config{Style: fake.Silent, Slots: s.slots, Network: network, FirstToken: firstToken, PerToken: perToken, Seed: s.seed}
		p.working = append(p.working, fake.New(cfg))
	}
	return p
}

func (p *providers) now() time.Duration { return time.Since(p.began) }

func (p *providers) RoundTrip(req *http.Request) (*http.Response, error) {
	n, err := strconv.Atoi(req.Header.Get(callHeader))
	if err != nil {
		return nil, err
	}
	s := &send{call: n, endpoint: slices.Index(hosts, req.URL.Host), open: true}
	p.mu.Lock()
	s.start = p.now()
	p.sends = append(p.sends, s)
	p.mu.Unlock()
	end := sync.OnceFunc(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		s.end = p.now()
		s.open = false
	})

	resp, err := p.serve(req, s)
	if err != nil {
		end()
		return nil, err
	}
	resp.Body = watchedBody{resp.Body, end}
	return resp, nil
}

func (p *providers) serve(req *http.Request, s *send) (*http.Response, error) {
	for _, t := range p.storm.troubles {
		if t.strikes(s.endpoint, s.start) {
			return p.suffer(req, t)
		}
	}
	if p.calls[s.call].bad {
		return fail(req, http.StatusInternalServerError)
	}
	return p.working[s.endpoint].RoundTrip(req)
}

func (p *providers) suffer(req *http.Request, t trouble) (*http.Response, error) {
	if t.kind == hang {
		// The connection breaks when the server comes back, or no client could recover.
		_ = sleep(req.Context(), t.end-p.now()) // fail reports the context's end
		return fail(req, fake.Drop)
	}
	resp, err := fail(req, t.status)
	if err == nil && t.retryAfter > 0 {
		resp.Header.Set("Retry-After", strconv.Itoa(int(t.retryAfter.Seconds())))
	}
	return resp, err
}

func fail(req *http.Request, status int) (*http.Response, error) {
	always := func(time.Duration, float64) int { return status }
	return fake.New(fake.Config{Network: network, Fault: always}).RoundTrip(req)
}

// A watchedBody calls end when the provider has no more to do for it.
type watchedBody struct {
	io.ReadCloser
	end func()
}

func (b watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.end()
	}
	return n, err
}

func (b watchedBody) Close() error {
	b.end()
	return b.ReadCloser.Close()
}

// A sendLog is in order of start.
type sendLog []*send

func (l sendLog) to(endpoint int) sendLog {
	return slices.DeleteFunc(slices.Clone(l), func(s *send) bool { return s.endpoint != endpoint })
}

// anyBetween reports whether a send started in a span of time.
func (l sendLog) anyBetween(from, to time.Duration) bool {
	return slices.ContainsFunc(l, func(s *send) bool { return from <= s.start && s.start < to })
}

// mostWithin returns the most sends that started within any one period.
func (l sendLog) mostWithin(period time.Duration) (most int) {
	first := 0
	for i, s := range l {
		for s.start-l[first].start >= period {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

// mostAtOnce returns the most sends in flight. One may start at the instant that another ends.
func (l sendLog) mostAtOnce() (most int) {
	byEnd := slices.SortedFunc(slices.Values(l), func(a, b *send) int { return cmp.Compare(a.end, b.end) })
	ended := 0
	for i, s := range l {
		for ended < len(byEnd) && byEnd[ended].end <= s.start {
			ended++
		}
		most = max(most, i+1-ended)
	}
	return most
}

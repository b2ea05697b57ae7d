package pool_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

// BenchmarkCall times a call with a 4 KB prompt on a transport that answers at once.
func BenchmarkCall(b *testing.B) {
	body := strings.Replace(hello, "hello", strings.Repeat("The ferry leaves at 7:40, if it is calm. ", 100), 1)
	header := http.Header{
		"Content-Type": {"application/json"}, "Date": {"Mon, 05 Jan 2026 10:00:00 GMT"},
		"X-Ratelimit-Limit-Requests": {"1000000000"}, "X-Ratelimit-Remaining-Requests": {"999999999"}, "X-Ratelimit-Reset-Requests": {"0s"},
		"X-Ratelimit-Limit-Tokens": {"1000000000000"}, "X-Ratelimit-Remaining-Tokens": {"999999998400"}, "X-Ratelimit-Reset-Tokens": {"0s"},
	}
	bare := transportFunc(func(req *http.Request) (*http.Response, error) {
		_, _ = io.Copy(io.Discard, req.Body)
		return &http.Response{StatusCode: http.StatusOK, Header: header.Clone(), Body: io.NopCloser(strings.NewReader(answer)), ContentLength: int64(len(answer))}, req.Body.Close()
	})
	timed := func(rt http.RoundTripper) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if o := do(rt, newPost(b.Context(), chatURL, body)); o.status != 200 {
					b.Fatal(o.err)
				}
			}
		}
	}
	b.Run("bare", timed(bare))
	b.Run("pool", timed(newPool(b, pool.Config{Transport: bare})))
	b.Run("three-endpoints", timed(newPool(b, pool.Config{Transport: bare, Endpoints: endpoints("abc")})))
}

func newPool(t testing.TB, cfg pool.Config) *pool.Pool {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// BenchmarkAdmission times the handing on of one slot, with many waiting for it.
// The same on a bare channel shows how much of that is the waking of goroutines.
func BenchmarkAdmission(b *testing.B) {
	for _, c := range []struct{ waiters, lanes, tenants int }{{100, 1, 1}, {10_000, 1, 1}, {100_000, 1, 1}, {10_000, 10_000, 1}, {10_000, 1, 10_000}} {
		b.Run(fmt.Sprintf("waiters=%d/lanes=%d/tenants=%d", c.waiters, c.lanes, c.tenants), func(b *testing.B) {
			p := newPool(b, pool.Config{TotalConcurrencyLimit: 1})
			handOn(b, c.waiters, func(i int, work func()) {
				ctx := pool.WithTenant(context.Background(), strconv.Itoa(i%c.tenants))
				_ = p.Do(ctx, pool.Call{Key: strconv.Itoa(i % c.lanes)}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
					work()
					return pool.Reply{}, nil
				})
			})
		})
	}
	for _, waiters := range []int{100, 100_000} {
		b.Run(fmt.Sprintf("waiters=%d/channel", waiters), func(b *testing.B) {
			slot := make(chan struct{}, 1)
			handOn(b, waiters, func(_ int, work func()) {
				slot <- struct{}{}
				work()
				<-slot
			})
		})
	}
}

// BenchmarkStats times a snapshot, with a call waiting on each lane.
func BenchmarkStats(b *testing.B) {
	for _, lanes := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprint("lanes=", lanes), func(b *testing.B) {
			p := newPool(b, pool.Config{TotalConcurrencyLimit: 1})
			ctx, stop := context.WithCancel(b.Context())
			var wg sync.WaitGroup
			for i := range lanes {
				wg.Go(func() {
					_ = p.Do(ctx, pool.Call{Model: strconv.Itoa(i)}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
						<-ctx.Done()
						return pool.Reply{}, nil
					})
				})
			}
			for p.Stats().Queued < lanes-1 {
				runtime.Gosched()
			}
			for b.Loop() {
				p.Stats()
			}
			stop()
			wg.Wait()
		})
	}
}

// handOn reports the time of a turn, once all the callers are in line.
func handOn(b *testing.B, callers int, withSlot func(i int, work func())) {
	const turns = 500_000
	var wg, started sync.WaitGroup
	var done atomic.Bool
	var began time.Time
	left := turns + 2*callers
	work := func() {
		started.Wait()
		switch left--; left {
		case turns:
			began = time.Now()
		case 0:
			b.ReportMetric(float64(time.Since(began))/turns, "ns/op")
			done.Store(true)
		}
	}
	started.Add(callers)
	for i := range callers {
		wg.Go(func() {
			for started.Done(); !done.Load(); {
				withSlot(i, work)
			}
		})
	}
	wg.Wait()
}

// BenchmarkLoopbackQPS reports, in real time, how much of a TotalMaxQPS is
// delivered, and the busiest second as sent and as the server saw it.
func BenchmarkLoopbackQPS(b *testing.B) {
	for _, qps := range []int{100, 2000} {
		b.Run(strconv.Itoa(qps), func(b *testing.B) {
			var mu sync.Mutex
			var left, arrived []sent
			start := time.Now()
			note := func(list *[]sent) {
				mu.Lock()
				defer mu.Unlock()
				*list = append(*list, sent{at: time.Since(start)})
			}
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				note(&arrived)
				_, _ = io.WriteString(w, answer)
			}))
			defer server.Close()
			server.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = 64
			p := newPool(b, pool.Config{TotalMaxQPS: float64(qps), Transport: transportFunc(func(req *http.Request) (*http.Response, error) {
				note(&left)
				return server.Client().Transport.RoundTrip(req)
			})})
			var wg sync.WaitGroup
			for range 64 {
				wg.Go(func() {
					for time.Since(start) < 10*time.Second {
						do(p, newPost(b.Context(), server.URL+"/v1/chat/completions", hello))
					}
				})
			}
			wg.Wait()
			b.ReportMetric(100*float64(len(arrived))/time.Since(start).Seconds()/float64(qps), "%delivered")
			b.ReportMetric(float64(busiest(left, time.Second)), "most-sent/s")
			b.ReportMetric(float64(busiest(arrived, time.Second)), "most-seen/s")
			b.ReportMetric(0, "ns/op")
		})
	}
}

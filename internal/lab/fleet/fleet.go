// Package fleet runs real processes that share limits through Redis, against
// one fake provider that records what reaches it.
package fleet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
)

// The totals of every fleet.
const (
	Slots = 50
	QPS   = 200
)

const workerVariable = "FLEET_WORKER"

// A Fleet is some copies of the running program, and the provider that they call.
type Fleet struct {
	Provider *fake.Provider
	server   *httptest.Server
	workers  []*worker

	mu       sync.Mutex
	arrivals []Arrival
}

// An Arrival is a request as the provider saw it.
type Arrival struct {
	At     time.Time
	Worker string
}

type worker struct {
	*exec.Cmd
	stdin  io.Closer
	stderr bytes.Buffer
}

// Start starts n workers, whose calls take about the given time. The program
// must call [WorkIfAsked] before anything else.
func Start(redisAddr string, n int, latency time.Duration) (*Fleet, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	f := &Fleet{Provider: fake.New(fake.Config{FirstToken: latency / 2, PerToken: latency / 200})}
	f.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		f.mu.Lock()
		f.arrivals = append(f.arrivals, Arrival{time.Now(), req.Header.Get("Worker")})
		f.mu.Unlock()
		f.Provider.ServeHTTP(w, req)
	}))
	for i := range n {
		w := &worker{Cmd: exec.Command(self)}
		w.Env, w.Stderr = append(os.Environ(), fmt.Sprint(workerVariable, "=", i, " ", redisAddr, " ", f.server.URL)), &w.stderr
		if w.stdin, err = w.StdinPipe(); err == nil {
			err = w.Start()
		}
		if err != nil {
			return nil, errors.Join(err, f.Stop())
		}
		f.workers = append(f.workers, w)
	}
	return f, nil
}

// Arrivals returns the requests so far, in order.
func (f *Fleet) Arrivals() []Arrival {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.arrivals
}

// Busiest returns the most arrivals in any period.
func Busiest(arrivals []Arrival, period time.Duration) (most int) {
	first := 0
	for i, a := range arrivals {
		for a.At.Sub(arrivals[first].At) >= period {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

// Kill ends one worker without warning.
func (f *Fleet) Kill() {
	w := f.workers[0]
	f.workers = f.workers[1:]
	_, _ = w.Process.Kill(), w.Wait()
}

// Stop lets the workers finish their calls. It returns an error if any lost one.
func (f *Fleet) Stop() (err error) {
	defer f.server.Close()
	for _, w := range f.workers {
		_ = w.stdin.Close()
	}
	for _, w := range f.workers {
		if w.Wait() != nil {
			err = errors.Join(err, fmt.Errorf("a worker failed: %s", w.stderr.String()))
		}
	}
	f.workers = nil
	return err
}

// WorkIfAsked returns at once, unless this process is a worker.
func WorkIfAsked() {
	args := strings.Fields(os.Getenv(workerVariable))
	if len(args) != 3 {
		return
	}
	logging.Disable()
	if err := work(args[0], args[1], args[2]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// work makes calls as fast as it may, until its standard input ends.
func work(name, redisAddr, providerURL string) error {
	client := redis.NewClient(&redis.Options{Addr: redisAddr})
	defer client.Close()
	store, err := redispool.New(client, "fleet", redispool.Config{})
	if err != nil {
		return err
	}
	defer store.Close()
	p, err := pool.New(pool.Config{
		TotalConcurrencyLimit: Slots, TotalMaxQPS: QPS, Shared: store,
		Endpoints: []pool.Endpoint{{BaseURL: providerURL, Headers: map[string]string{"Worker": name}}},
		Transport: &http.Transport{MaxIdleConnsPerHost: Slots},
	})
	if err != nil {
		return err
	}
	defer p.Close()

	var done atomic.Bool
	var wg sync.WaitGroup
	errs := make([]error, 2*Slots)
	for i := range errs {
		wg.Go(func() {
			for n := i; !done.Load(); n += 37 {
				errs[i] = cmp.Or(errs[i], call(p, 1+n%200))
			}
		})
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	done.Store(true)
	wg.Wait()
	return errors.Join(errs...)
}

func call(p *pool.Pool, outputTokens int) error {
	req, _ := http.NewRequestWithContext(context.Background(), http.MethodPost, "/chat/completions", strings.NewReader(`{"model":"m","messages":[]}`))
	req.Header.Set(fake.OutputHeader, fmt.Sprint(outputTokens))
	resp, err := p.Client().Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if _, err = io.Copy(io.Discard, resp.Body); resp.StatusCode != http.StatusOK {
		return errors.New(resp.Status)
	}
	return err
}

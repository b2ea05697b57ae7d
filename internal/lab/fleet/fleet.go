// Package fleet runs real processes that share limits through Redis, against
// one fake provider that records what reaches it.
package fleet

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/fleet/worker"
	"github.com/llmpace/llmpace/pool"
)

// The usual totals.
const (
	Slots = 50
	QPS   = 200
)

// A Fleet is some workers, and the provider that they call.
type Fleet struct {
	Provider *fake.Provider
	server   *httptest.Server
	job      worker.Job
	workers  []*process
	started  int

	mu        sync.Mutex
	arrivals  []Arrival
	alone     map[*process]bool
	breaks    int
	resumedAt time.Time
}

// An Arrival is a request as the provider saw it.
type Arrival struct {
	At     time.Time
	Worker string        // its number, from 0
	Output int           // tokens
	Takes  time.Duration // to answer
}

type process struct {
	*exec.Cmd
	stdin  io.Closer
	stderr bytes.Buffer
}

// New returns a Fleet with no workers yet, whose calls take about the given time.
// The job needs only Redis's address and the limits.
func New(job worker.Job, latency time.Duration) *Fleet {
	f := &Fleet{job: job, alone: map[*process]bool{}}
	speed := fake.Config{FirstToken: latency / 2, PerToken: latency / worker.MostOutput}
	f.Provider = fake.New(speed)
	f.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		output, _ := strconv.Atoi(req.Header.Get(fake.OutputHeader))
		takes := speed.FirstToken + time.Duration(output)*speed.PerToken
		f.mu.Lock()
		f.arrivals = append(f.arrivals, Arrival{time.Now(), req.Header.Get("Worker"), output, takes})
		f.mu.Unlock()
		f.Provider.ServeHTTP(w, req)
	}))
	f.job.Provider = f.server.URL
	f.job.OutputHeader = fake.OutputHeader
	return f
}

// Start starts n copies of the running program, which must call [worker.RunIfAsked] before anything else.
func (f *Fleet) Start(n int) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	return f.StartProgram(self, n)
}

// StartProgram starts n copies of another such program.
func (f *Fleet) StartProgram(path string, n int) error {
	for range n {
		f.job.Name = strconv.Itoa(f.started)
		f.started++
		job, err := json.Marshal(f.job)
		if err != nil {
			return err
		}
		w := &process{Cmd: exec.Command(path)}
		w.Env = append(os.Environ(), worker.Variable+"="+string(job))
		w.Stderr = &w.stderr
		if w.stdin, err = w.StdinPipe(); err != nil {
			return err
		}
		events, err := w.StdoutPipe()
		if err != nil {
			return err
		}
		if err := w.Start(); err != nil {
			return err
		}
		go f.follow(w, events)
		f.workers = append(f.workers, w)
	}
	return nil
}

func (f *Fleet) follow(w *process, events io.Reader) {
	for lines := bufio.NewScanner(events); lines.Scan(); {
		f.mu.Lock()
		if pool.EventKind(lines.Text()) == pool.SharingLost {
			f.alone[w] = true
			f.breaks++
		} else {
			delete(f.alone, w)
			f.resumedAt = time.Now()
		}
		f.mu.Unlock()
	}
}

// Sharing returns how often a worker has lost sharing, how many are yet to resume, and when the last did.
func (f *Fleet) Sharing() (breaks, alone int, resumedAt time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.breaks, len(f.alone), f.resumedAt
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

// Kill ends the oldest worker without warning.
func (f *Fleet) Kill() {
	w := f.workers[0]
	f.workers = f.workers[1:]
	_ = w.Process.Kill() // fails only if it has ended
	_ = w.Wait()         // reports the kill
}

// Retire lets the oldest n workers finish their calls. It returns an error if any lost one.
func (f *Fleet) Retire(n int) (err error) {
	leaving := f.workers[:n]
	f.workers = f.workers[n:]
	for _, w := range leaving {
		_ = w.stdin.Close()
	}
	for _, w := range leaving {
		if w.Wait() != nil {
			err = errors.Join(err, fmt.Errorf("a worker failed: %s", w.stderr.String()))
		}
	}
	return err
}

// Stop retires all the workers, and stops the provider.
func (f *Fleet) Stop() error {
	defer f.server.Close()
	return f.Retire(len(f.workers))
}

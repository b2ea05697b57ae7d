// Package worker is one process of a fleet. It uses only what every release
// has, so that it can be built against any.
package worker

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
)

// Variable is the environment variable that holds a [Job], as JSON.
const Variable = "FLEET_WORKER"

// Namespace is that of every fleet.
const Namespace = "fleet"

// MostOutput is the tokens of the longest answer. The lengths are spread evenly.
const MostOutput = 200

// A Job says what a worker is to do.
type Job struct {
	Name            string
	Addrs           []string // of Redis, or of its Sentinels
	MasterName      string
	ContextTimeouts bool   // the one option of the client that may differ from the default
	Provider        string // its URL
	OutputHeader    string // which tells the provider how long an answer to give

	Slots    int
	QPS      float64
	RPM, TPM int
}

// RunIfAsked returns at once, unless this process is a worker. A worker makes
// calls as fast as it may until its standard input ends, and prints when sharing
// is lost or resumes.
func RunIfAsked() {
	text, ok := os.LookupEnv(Variable)
	if !ok {
		return
	}
	logging.Disable()
	var job Job
	err := json.Unmarshal([]byte(text), &job)
	if err == nil {
		err = work(job)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

const callers = 100 // more than any cap on slots

func work(job Job) error {
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: job.Addrs, MasterName: job.MasterName, ContextTimeoutEnabled: job.ContextTimeouts})
	defer client.Close()
	store, err := redispool.New(client, Namespace, redispool.Config{})
	if err != nil {
		return err
	}
	defer store.Close()
	p, err := pool.New(pool.Config{
		TotalConcurrencyLimit: job.Slots, TotalMaxQPS: job.QPS, TotalTPM: job.TPM, Shared: store,
		Endpoints: []pool.Endpoint{{BaseURL: job.Provider, RPM: job.RPM, Headers: map[string]string{"Worker": job.Name}}},
		Transport: &http.Transport{MaxIdleConnsPerHost: callers},
		OnEvent: func(e pool.Event) {
			if e.Kind == pool.SharingLost || e.Kind == pool.SharingResumed {
				fmt.Println(e.Kind)
			}
		},
	})
	if err != nil {
		return err
	}

	var done atomic.Bool
	var wg sync.WaitGroup
	errs := make([]error, callers)
	for i := range errs {
		wg.Go(func() {
			const stride = 37 // prime to MostOutput
			for n := i; !done.Load(); n += stride {
				if err := call(p, job.OutputHeader, 1+n%MostOutput); !errors.Is(err, pool.ErrClosed) {
					errs[i] = cmp.Or(errs[i], err)
				}
			}
		})
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	done.Store(true)
	err = p.Close()
	wg.Wait()
	return errors.Join(err, errors.Join(errs...))
}

func call(p *pool.Pool, outputHeader string, outputTokens int) error {
	body := fmt.Sprintf(`{"model":"m","max_tokens":%d,"messages":[]}`, MostOutput)
	req, err := http.NewRequest(http.MethodPost, "/chat/completions", strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set(outputHeader, fmt.Sprint(outputTokens))
	resp, err := p.Client().Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, err = io.Copy(io.Discard, resp.Body)
	if resp.StatusCode != http.StatusOK {
		return errors.New(resp.Status)
	}
	return err
}

// Demo sends one load at a provider twice, with a plain retrying client and then
// through a pool, and prints both results.
//
// The provider is a fake on loopback. If OPENAI_BASE_URL and OPENAI_API_KEY are
// both set and -fake is not, it is that one, and the load is 20 calls.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

const (
	limit   = 50                     // the fake provider's, in calls a second
	latency = 300 * time.Millisecond // that of a short answer from a small model
	callers = 4 * limit              // far more than it has room for

	fakeCalls = 10 * limit // ten seconds' worth
	realCalls = 20         // few, since they are billed
)

func main() {
	onlyFake := flag.Bool("fake", false, "use the fake provider, whatever the environment says")
	calls := flag.Int("calls", 0, "the size of the load (default 500, or 20 for a real provider)")
	flag.Parse()

	open := provider.Real
	if *onlyFake || open() == nil {
		open = provider.Fake{QPS: limit, Burst: 2 * limit, Latency: latency}.Start
		*calls = cmp.Or(*calls, fakeCalls)
		fmt.Printf("A fake provider allows %d calls a second. Neither client is told so.\n", limit)
	}
	*calls = cmp.Or(*calls, realCalls)

	fmt.Printf("Sending %d calls with plain retries...\n", *calls)
	var plain result
	plain.send(open(), retrying{&plain}, *calls)

	fmt.Printf("Sending %d calls through the pool...\n\n", *calls)
	var paced result
	p, err := pool.New(pool.Config{Transport: &paced})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()
	paced.send(open(), p, *calls)

	w := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, "\tplain retries\tllmpace\t")
	fmt.Fprintf(w, "answered\t%d\t%d\t\n", plain.answered.Load(), paced.answered.Load())
	fmt.Fprintf(w, "lost\t%d\t%d\t\n", plain.lost.Load(), paced.lost.Load())
	fmt.Fprintf(w, "requests sent\t%d\t%d\t\n", plain.sent.Load(), paced.sent.Load())
	fmt.Fprintf(w, "429s\t%d\t%d\t\n", plain.refused.Load(), paced.refused.Load())
	fmt.Fprintf(w, "seconds\t%.1f\t%.1f\t\n", plain.took.Seconds(), paced.took.Seconds())
	if err := w.Flush(); err != nil {
		log.Print(err)
	}
}

// A result counts what came of a load. It is also the transport nearest the wire.
type result struct {
	answered, lost, sent, refused atomic.Int64
	took                          time.Duration
}

func (r *result) RoundTrip(req *http.Request) (*http.Response, error) {
	r.sent.Add(1)
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err == nil && resp.StatusCode == http.StatusTooManyRequests {
		r.refused.Add(1)
	}
	return resp, err
}

func (r *result) send(api *provider.API, transport http.RoundTripper, calls int) {
	defer api.Close()
	client := &http.Client{Transport: transport}
	start := time.Now()
	var next atomic.Int64
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for i := next.Add(1); i <= int64(calls); i = next.Add(1) {
				if err := api.Ask(client, fmt.Sprintf("What is %d squared?", i), nil); err != nil {
					r.lost.Add(1)
				} else {
					r.answered.Add(1)
				}
			}
		})
	}
	wg.Wait()
	r.took = time.Since(start)
}

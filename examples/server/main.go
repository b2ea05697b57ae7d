// Server is a service with deadlines, priorities and tenants. It would rather refuse
// than answer late, and turns the pool's refusal into a 429 with Retry-After.
//
//	go run ./examples/server &
//	for i in $(seq 20); do curl -s -d 'Name a river.' 'localhost:8080/ask?tenant=busy' & done
//	curl -i -d 'Name a lake.' 'localhost:8080/ask?tenant=quiet'  # does not wait behind those
//	curl -i -d 'Name a sea.' 'localhost:8080/batch?tenant=quiet' # waits for room to spare
//
// It talks to a fake provider, unless OPENAI_BASE_URL and OPENAI_API_KEY are both set.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"log/slog"
	"math"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

// The deadlines of a call that someone is waiting for, and of one that nobody is.
const (
	askTime   = 5 * time.Second
	batchTime = 10 * time.Minute
)

const (
	maxQPS   = 2    // so low that a few curls fill the queue
	maxQueue = 1000 // bounds the memory that waiting calls hold

	maxPrompt  = 1 << 20          // bytes
	headerTime = 10 * time.Second // for a client to send its headers
)

func main() {
	addr := flag.String("addr", "localhost:8080", "where to listen")
	flag.Parse()
	api := provider.Open(provider.Fake{})
	p, err := pool.New(pool.Config{TotalMaxQPS: maxQPS, MaxQueueLength: maxQueue, Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("POST /ask", ask(api, p.Client(), pool.High, askTime))
	http.Handle("POST /batch", ask(api, p.Client(), pool.Low, batchTime))
	log.Printf("listening on %s", *addr)
	log.Fatal((&http.Server{Addr: *addr, ReadHeaderTimeout: headerTime}).ListenAndServe())
}

func ask(api *provider.API, client *http.Client, priority pool.Priority, within time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		prompt, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxPrompt))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), within)
		defer cancel()
		ctx = pool.WithPriority(ctx, priority)
		ctx = pool.WithTenant(ctx, r.URL.Query().Get("tenant")) // a real service would take it from the login
		answer, err := chat(ctx, client, api, string(prompt))
		switch busy, isBusy := errors.AsType[*pool.BusyError](err); {
		case isBusy:
			w.Header().Set("Retry-After", fmt.Sprint(max(1, int(math.Ceil(busy.RetryAfter.Seconds())))))
			http.Error(w, "limited by "+busy.Limit, http.StatusTooManyRequests)
		case errors.Is(err, context.DeadlineExceeded):
			http.Error(w, "the model took too long", http.StatusGatewayTimeout)
		case err != nil:
			log.Print(err)
			http.Error(w, "the model is unavailable", http.StatusBadGateway)
		default:
			fmt.Fprintln(w, answer)
		}
	}
}

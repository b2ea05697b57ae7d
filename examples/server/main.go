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

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/pool"
)

// The deadlines of a call that someone is waiting for, and of one that nobody is.
const (
	askTime   = 5 * time.Second
	batchTime = 10 * time.Minute
)

func main() {
	addr := flag.String("addr", "localhost:8080", "where to listen")
	flag.Parse()
	provider := example.Open(5)
	p, err := pool.New(pool.Config{TotalMaxQPS: 2, MaxQueueLength: 1000, Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("POST /ask", ask(provider, p.Client(), pool.High, askTime))
	http.Handle("POST /batch", ask(provider, p.Client(), pool.Low, batchTime))
	log.Printf("listening on %s", *addr)
	log.Fatal((&http.Server{Addr: *addr, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}

func ask(provider *example.Provider, client *http.Client, priority pool.Priority, within time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		prompt, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), within)
		defer cancel()
		ctx = pool.WithPriority(ctx, priority)
		ctx = pool.WithTenant(ctx, r.URL.Query().Get("tenant")) // a real service would take it from the login
		answer, err := provider.Ask(ctx, client, string(prompt))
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

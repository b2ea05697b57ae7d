// Server is a service that would rather refuse than keep its users waiting. It
// turns the pool's refusal into a 429 with Retry-After.
//
//	go run ./examples/server &
//	for i in 1 2 3 4 5 6 7 8; do curl -i -d 'Name a river.' localhost:8080/ask & done
//
// It talks to a fake provider, unless OPENAI_BASE_URL and OPENAI_API_KEY are both set.
package main

import (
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

func main() {
	addr := flag.String("addr", "localhost:8080", "where to listen")
	flag.Parse()
	provider := example.Open(5)
	p, err := pool.New(pool.Config{TotalMaxQPS: 2, MaxQueueTime: time.Second, Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("POST /ask", ask(provider, p.Client()))
	log.Printf("listening on %s", *addr)
	log.Fatal((&http.Server{Addr: *addr, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}

func ask(provider *example.Provider, client *http.Client) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		prompt, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		// Someone is waiting, so this call passes any batch work on the same pool.
		answer, err := provider.Ask(pool.WithPriority(r.Context(), pool.High), client, string(prompt))
		switch busy, isBusy := errors.AsType[*pool.BusyError](err); {
		case isBusy:
			w.Header().Set("Retry-After", fmt.Sprint(max(1, int(math.Ceil(busy.RetryAfter.Seconds())))))
			http.Error(w, "limited by "+busy.Limit, http.StatusTooManyRequests)
		case err != nil:
			log.Print(err)
			http.Error(w, "the model is unavailable", http.StatusBadGateway)
		default:
			fmt.Fprintln(w, answer)
		}
	}
}

package main

import (
	"errors"
	"log"
	"net/http"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
)

// The caps of all the processes together.
const (
	totalInFlight = 50
	totalQPS      = 200
)

const billedCalls = 5 // of each process, to a real provider

// work is one process. Every process has the same Redis, namespace and caps.
func work(name, redisAddr string, billed bool) error {
	api := provider.Real()
	if api == nil {
		return errors.New("a worker needs OPENAI_BASE_URL and OPENAI_API_KEY")
	}
	client := redis.NewClient(&redis.Options{Addr: redisAddr})
	defer client.Close()
	store, err := redispool.New(client, "fleet-example", redispool.Config{})
	if err != nil {
		return err
	}
	defer store.Close()
	p, err := pool.New(pool.Config{TotalConcurrencyLimit: totalInFlight, TotalMaxQPS: totalQPS, Shared: store})
	if err != nil {
		return err
	}

	callers := totalInFlight // so that any one process could fill the cap
	if billed {
		callers = billedCalls
	}
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for {
				err := api.Ask(p.Client(), "Name a river.", http.Header{processHeader: {name}})
				if errors.Is(err, pool.ErrClosed) {
					return
				}
				if err != nil {
					log.Print(err)
				}
				if billed {
					return
				}
			}
		})
	}
	time.Sleep(seconds * time.Second)
	err = p.Close() // turns the waiting calls away, and lets those in flight finish
	wg.Wait()
	return err
}

package pool_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

func Example() {
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"choices":[]}`) }))
	defer provider.Close()

	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	// An SDK takes the same client.
	resp, err := p.Client().Post(provider.URL+"/v1/chat/completions", "application/json", strings.NewReader(`{"model":"small","messages":[]}`))
	if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	info, _ := pool.InfoOf(resp)
	fmt.Println(resp.Status, "on attempt", info.Attempts)
	// Output: 200 OK on attempt 1
}

func ExamplePool_Do() {
	p, err := pool.New(pool.Config{
		Endpoints: []pool.Endpoint{
			{Name: "east", BaseURL: "https://east.example"},
			{Name: "west", BaseURL: "https://west.example"},
		},
		Routing:  pool.Fallback,
		TotalTPM: 100_000,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	call := pool.Call{Model: "small", Cost: pool.Cost{Input: 900, Output: 200}}
	err = p.Do(context.Background(), call, func(_ context.Context, e pool.Endpoint) (pool.Reply, error) {
		fmt.Println("trying", e.Name)
		if e.Name == "east" {
			return pool.Reply{}, &retry.StatusError{Status: http.StatusServiceUnavailable}
		}
		return pool.Reply{Usage: tokens.Usage{Input: 880, Output: 45}}, nil
	})
	fmt.Println(err)
	// Output:
	// trying east
	// trying west
	// <nil>
}

func ExampleWithMaxQueueTime() {
	p, err := pool.New(pool.Config{RPM: 1})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	ctx := pool.WithMaxQueueTime(context.Background(), pool.NoWait)
	for range 2 {
		err := p.Do(ctx, pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, nil })
		if busy, ok := errors.AsType[*pool.BusyError](err); ok {
			fmt.Println("limited by", busy.Limit, "for", busy.RetryAfter.Round(time.Minute))
		}
	}
	// Output: limited by rpm for 1m0s
}

func ExampleWithSession() {
	p, err := pool.New(pool.Config{Endpoints: []pool.Endpoint{
		{BaseURL: "https://east.example/v1", Models: map[string]pool.Model{"gpt-4o": {Name: "east-4o", RPM: 500}}},
		{BaseURL: "https://west.example/v1", Models: map[string]pool.Model{"gpt-4o": {Name: "west-4o"}}},
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	for _, user := range []string{"ada", "bob", "bob", "ada"} {
		ctx := pool.WithSession(context.Background(), user)
		_ = p.Do(ctx, pool.Call{Model: "gpt-4o"}, func(_ context.Context, e pool.Endpoint) (pool.Reply, error) {
			fmt.Println(user, e.Model)
			return pool.Reply{}, nil
		})
	}
	// Output:
	// ada east-4o
	// bob west-4o
	// bob west-4o
	// ada east-4o
}

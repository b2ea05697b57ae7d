// Endpoints spreads calls over three endpoints, one of them broken, under totals.
//
// All three are fake, unless OPENAI_BASE_URL and OPENAI_API_KEY are both set:
// then the first is real.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func main() {
	first := example.Open(20)
	defer first.Close()
	second := example.Fake(fake.Config{})
	defer second.Close()
	broken := example.Fake(fake.Config{Fault: func(time.Duration, float64) int { return http.StatusServiceUnavailable }})
	defer broken.Close()

	p, err := pool.New(pool.Config{
		Endpoints: []pool.Endpoint{
			{Name: "first", BaseURL: first.BaseURL, APIKey: first.Key},
			{Name: "second", BaseURL: second.BaseURL, APIKey: second.Key, Model: second.Model, ConcurrencyLimit: 2},
			{Name: "broken", BaseURL: broken.BaseURL, APIKey: broken.Key},
		},
		ConcurrencyLimit:      4, // for each endpoint that sets none
		TotalConcurrencyLimit: 5,
		TotalMaxQPS:           30,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	// A call addressed to one endpoint may go to any of them.
	var wg sync.WaitGroup
	for i := range 60 {
		wg.Go(func() {
			if _, err := first.Ask(context.Background(), p.Client(), fmt.Sprintf("What is %d squared?", i)); err != nil {
				log.Print(err)
			}
		})
	}
	wg.Wait()

	s := p.Stats()
	for _, l := range s.Lanes {
		fmt.Printf("%-6s  %-7s  %2d answered, %d failed over\n", l.Lane.Endpoint, l.Health, l.Completed, l.Failed)
	}
	fmt.Printf("%d answered, %d lost\n", s.Completed, s.Failed)
}

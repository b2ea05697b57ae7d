// Endpoints spreads calls over three endpoints, one of them broken, under totals.
//
// All three are fake, unless OPENAI_BASE_URL and OPENAI_API_KEY are both set:
// then the first is real.
package main

import (
	"fmt"
	"log"
	"sync"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

const calls = 60 // two seconds' worth under the total rate

func main() {
	first := provider.Open(provider.Fake{QPS: 20})
	defer first.Close()
	second := provider.Fake{}.Start()
	defer second.Close()
	broken := provider.Fake{Broken: true}.Start()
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

	// A call addressed to one endpoint may go to any of them. It needs no key, since
	// the pool adds that of the endpoint that it picks.
	addressed := provider.API{BaseURL: first.BaseURL, Model: first.Model}
	var wg sync.WaitGroup
	for i := range calls {
		wg.Go(func() {
			if err := addressed.Ask(p.Client(), fmt.Sprintf("What is %d squared?", i), nil); err != nil {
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

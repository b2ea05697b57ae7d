// Wrap sends plain HTTP calls through a pool with no configuration.
//
// It talks to a fake provider that allows 10 calls a second, unless
// OPENAI_BASE_URL and OPENAI_API_KEY are both set.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

const (
	limit = 10        // the fake provider's, in calls a second
	calls = 3 * limit // so that most have to wait
)

func main() {
	api := provider.Open(provider.Fake{QPS: limit})
	defer api.Close()

	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()
	client := p.Client()

	// Start as many calls as you like: they wait their turn.
	var wg sync.WaitGroup
	for i := range calls {
		wg.Go(func() {
			if err := square(client, api, i); err != nil {
				log.Print(err)
			}
		})
	}
	wg.Wait()
	s := p.Stats()
	fmt.Printf("%d answered, %d failed, %d refused on the way\n", s.Completed, s.Failed, s.RateLimited)
}

func square(client *http.Client, api *provider.API, n int) error {
	body := fmt.Sprintf(`{"model":%q,"max_tokens":20,"messages":[{"role":"user","content":"What is %d squared?"}]}`, api.Model, n)
	req, err := http.NewRequest(http.MethodPost, api.BaseURL+"/chat/completions", strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+api.Key)
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close() // the call holds its slot until its body ends
	size, err := io.Copy(io.Discard, resp.Body)
	if err != nil {
		return err
	}
	info, _ := pool.InfoOf(resp)
	fmt.Printf("call %2d: %s, %d bytes, attempt %d, waited %v\n", n, resp.Status, size, info.Attempts, info.Waited.Round(time.Millisecond))
	return nil
}

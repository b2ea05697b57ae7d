package adaptive_test

import (
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
)

func ExampleAuto() {
	auto := adaptive.NewAuto(adaptive.AutoConfig{})
	cost := adaptive.Cost{Input: 500, Output: 100}
	now := time.Date(2026, time.January, 1, 12, 0, 15, 0, time.UTC)

	var call adaptive.Call
	auto.Start(now, &call, cost)
	reply := http.Header{
		"X-Ratelimit-Limit-Requests":     {"30"},
		"X-Ratelimit-Remaining-Requests": {"0"},
		"X-Ratelimit-Reset-Requests":     {"1m0s"},
	}
	auto.Record(now, &call, adaptive.Outcome{Limits: headers.Parse(reply, now)})
	auto.Finish(now, &call, adaptive.Cost{Input: 480, Output: 60})

	wait, reason := auto.Delay(now, cost)
	fmt.Println(auto.Rate(), wait.Round(time.Second), reason)
	// Output: 0.5 4s requests
}

func ExampleQPS() {
	q, err := adaptive.NewQPS(adaptive.QPSConfig{MaxQPS: 20})
	if err != nil {
		log.Fatal(err)
	}
	q.Record(adaptive.Outcome{Result: adaptive.RateLimited})
	fmt.Println(q.Rate())
	// Output: 10
}

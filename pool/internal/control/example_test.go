package control_test

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/control"
)

// A 429 halves an AIMD lane's concurrency, and holds the lane for a while.
func Example() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	c := control.NewClassic(control.AIMD)
	c.Configure(control.Bounds{Concurrency: 8})
	fmt.Println("slots:", c.Concurrency())

	var call adaptive.Call
	cost := adaptive.Cost{Input: 1000, Output: 200}
	c.Start(now, &call, cost)
	refusal := adaptive.Outcome{Result: adaptive.RateLimited, Sent: now, Wait: 3 * time.Second}
	reason, _ := c.Record(now, &call, refusal, false)
	c.Finish(now, &call, adaptive.Cost{})
	fmt.Println("slots:", c.Concurrency(), "after a", reason)

	fmt.Println(c.Delay(now, cost))

	// Output:
	// slots: 8
	// slots: 4 after a rate limit
	// 3s hold
}

package limiter_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/llmpace/llmpace/limiter"
)

func ExampleBucket() {
	bucket := limiter.NewBucket(6000)

	// Reserve the most that the call can cost.
	r, err := bucket.Reserve(context.Background(), 5000)
	if err != nil {
		log.Fatal(err)
	}
	_, wait, _ := bucket.TryReserve(4000)
	fmt.Println("before settling:", wait.Round(10*time.Second))

	// The reply says what it did cost.
	r.Settle(1200)
	_, wait, _ = bucket.TryReserve(4000)
	fmt.Println("after settling:", wait)
	// Output:
	// before settling: 30s
	// after settling: 0s
}

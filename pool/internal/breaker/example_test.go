package breaker_test

import (
	"errors"
	"fmt"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

// A run of failures takes a lane down, and an answered probe brings it back.
func Example() {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	b := breaker.New(new(breaker.Key))

	for range 5 {
		send := b.Start(now, 0)
		b.Failed(now, send, breaker.Failure{Cause: errors.New("500")})
		b.End(now, send)
	}
	wait, _, _ := b.Delay(now, 0)
	fmt.Println(b.State(), "and closed to calls for", wait)

	now = now.Add(wait)
	send := b.Start(now, 0)
	fmt.Println("probe:", send.Probe)

	b.Answered(send)
	b.Accepted(now, send)
	b.Completed(now, send)
	b.End(now, send)
	fmt.Println(b.State())

	// Output:
	// down and closed to calls for 1s
	// probe: true
	// healthy
}

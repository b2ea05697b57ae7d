package lane_test

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// nobody stands in for a scheduler that has no calls waiting.
type nobody struct{}

func (nobody) Wake(gate.ID)           {}
func (nobody) Reroute([]*lane.Lane)   {}
func (nobody) Awaits(*lane.Lane) bool { return false }

// An attempt is refused, and its lane then keeps calls back as the provider asked.
func Example() {
	now := time.Date(2025, time.March, 1, 12, 0, 0, 0, time.UTC)
	lanes := lane.NewRegistry(nobody{})
	lanes.Configure(now, lane.Settings{Controller: control.Fixed, MaxWait: time.Minute}, nil)
	l := lanes.Find(now, &lane.Address{
		Origin:     origin.Origin{Scheme: "https", Host: "api.example.test"},
		Credential: lane.CallerCredential("secret", ""),
		Model:      "small",
	})

	demand := gate.Demand{Input: 100}
	delay := func() (longest gate.Delay) {
		for _, g := range l.Gates() {
			longest.Extend(l.Delay(now, g, demand))
		}
		return longest
	}
	fmt.Println("before:", delay().Wait)

	var t lane.Ticket
	t.Take(now, l, demand)
	t.Begin(now, 1, 0)
	t.Failed(now, &lane.Evidence{Verdict: retry.Verdict{Class: retry.RateLimited, Wait: 7 * time.Second}})
	t.Release(now, lane.Bill{Class: retry.RateLimited, Unbilled: true})
	fmt.Println("after:", delay().Wait, delay().Reason)
	// Output:
	// before: 0s
	// after: 7s hold
}

package route_test

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

// A call finds one endpoint's quota spent, then the other's, and gives up.
func Example() {
	now := time.Date(2025, time.March, 1, 12, 0, 0, 0, time.UTC)
	east := origin.Origin{Scheme: "https", Host: "east.test"}
	west := origin.Origin{Scheme: "https", Host: "west.test"}

	lanes := lane.NewRegistry(nobody{}) // in a pool, the scheduler
	caps := lanes.Configure(now, lane.Settings{Controller: control.Fixed}, []lane.Endpoint{
		{Name: "east", Identity: "east"},
		{Name: "west", Identity: "west"},
	})
	router := route.New(lanes, nobody{}, new(affinity.Holders))
	router.Configure(route.Config{
		Endpoints: []route.Endpoint{
			{Origin: east, Path: "/v1", Key: "k1", Weight: 1, Caps: caps[0]},
			{Origin: west, Path: "/api", Key: "k2", Weight: 1, Caps: caps[1]},
		},
		Policy: route.PolicyNamed("fallback"),
		Retry:  retry.Policy{}.WithDefaults(),
	})

	call := &route.Call{Origin: east, Path: "/v1/chat", Model: "small", Traits: route.Traits{Inference: true}}
	for attempt, again := 1, true; again; attempt++ {
		candidates, err := router.Candidates(now, call)
		if err != nil {
			fmt.Println(err)
			return
		}
		l := candidates[0] // a scheduler would wait for one with room
		way, _ := router.Take(now, call, l)

		var t lane.Ticket
		spent := &lane.Evidence{Verdict: retry.Verdict{Class: retry.QuotaSpent}}
		t.Take(now, l, call.Demand)
		t.Begin(now, attempt, 0)
		t.Failed(now, spent)
		t.Release(now, lane.Bill{Class: spent.Class, Unbilled: true})

		again = router.Plan(now, call, &t, spent, time.Minute).Again
		fmt.Printf("%s %s, of %d on offer; again: %t\n", l.Name().Endpoint, way.Path, len(candidates), again)
	}
	// Output:
	// east /chat, of 2 on offer; again: true
	// west /chat, of 1 on offer; again: false
}

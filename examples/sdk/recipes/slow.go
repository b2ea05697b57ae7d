package main

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/llmpace/llmpace/pool"
)

func printLanes(w io.Writer, p *pool.Pool) {
	for _, l := range p.Stats().Lanes {
		fmt.Fprintf(w, "%s %s: %s, %d in flight, %d queued, waiting for %s\n",
			l.Lane.Endpoint, l.Lane.Model, l.Health, l.InFlight, l.Queued, cmp.Or(l.WaitingFor, "nothing"))
		fmt.Fprintf(w, "  median wait %v, median answer %v; of %d attempts, %d rate limited\n",
			l.QueueTime.P50.Round(time.Millisecond), l.Latency.P50.Round(time.Millisecond), l.Total, l.RateLimited)
	}
}

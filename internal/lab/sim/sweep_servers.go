package sim

import (
	"math"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// serverFamilies are servers that can run only so much at once.
var serverFamilies = []Family{
	{"refuses-5xx-slots", func(d *drawing) {
		d.style(fake.Page, fake.Silent)
		d.refuseAsAFault()
		d.cfg.Slots = d.server(2, 48)
	}},
	{"long-retry-after", func(d *drawing) {
		d.style(fake.LiteLLM)
		d.cfg.Slots = d.server(2, 48)
		d.cfg.RetryAfter = pick(d, 30*time.Second, time.Minute)
	}},
	{"queue", func(d *drawing) {
		d.style(fake.Silent)
		d.cfg.Slots = d.server(1, 16)
		d.setCallers(float64(d.cfg.Slots) * d.between(10, 80))
		bounded := pick(d, false, true)
		d.cfg.Queue = fake.Unbounded
		if bounded {
			d.cfg.Queue = int(float64(d.cfg.Slots) * d.between(1, 16))
			d.refuseWith(http.StatusServiceUnavailable, http.StatusTooManyRequests)
			d.note("queue=%d", d.cfg.Queue)
		}
		if !bounded || pick(d, false, true) {
			// The longest answer takes four times the mean, and must have time to queue as well.
			d.cfg.Timeout = seconds(d.latency * d.between(8, 24))
			d.note("timeout=%v", d.cfg.Timeout.Round(time.Second/10))
		}
	}},
	{"shared-memory", func(d *drawing) {
		d.style(fake.Silent)
		d.Load.Stream = false // a stream that breaks cannot be retried
		// One call too many fails all the rest, so only calls of one size can come
		// near the oracle, and the first of them all fail together.
		d.Load.Alike = true
		const envelope = 25 // tokens of a request beside its prompt
		tokens := bytesPerToken*float64(d.Load.Prompt)/d.cfg.BytesPerToken + float64(d.Load.Output)
		calls := float64(d.server(2, 16)) + 0.5
		d.setCallers(calls * d.between(2, 6))
		d.cfg.Memory = int(calls * (tokens + envelope))
		d.note("memory=%d", d.cfg.Memory)
	}},
}

// server draws how many calls a server can run at once, and a batch for it.
func (d *drawing) server(least, most float64) (calls int) {
	calls = int(math.Round(d.between(least, most)))
	d.Load.Jobs = max(int(d.between(leastJobs, mostJobs)), callsInARow*calls)
	d.setLatency(max(d.latency, shortRun.Seconds()*float64(calls)/float64(d.Load.Jobs)))
	d.rate = float64(calls) / d.latency
	d.setCallers(8 + float64(calls)*d.between(3, 30))
	// A client's slot stands empty for a round trip, and the oracle's does not.
	const mostIdle = 0.05
	d.nearby(mostIdle)
	d.note("calls=%d", calls)
	return calls
}

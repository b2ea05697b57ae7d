package sim

import (
	"math"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// loadFamilies are what programs do beside one long batch of plain prompts on one lane.
var loadFamilies = []Family{
	{"fan-out", func(d *drawing) { d.spikes(1) }},
	{"spikes", func(d *drawing) {
		d.Load.Gap = seconds(d.between(300, 7200))
		d.note("gap=%v", d.Load.Gap.Round(time.Second))
		d.spikes(pick(d, 3, 5, 8))
	}},
	{"service", func(d *drawing) {
		d.resize(longRun)
		d.Load.Arrivals = d.rate
		d.Load.Callers = 0
		use := d.between(0.2, 0.8)
		d.rate /= use
		d.note("use=%.2f", use)
		d.roomy()
	}},
	{"shared-told", func(d *drawing) {
		d.resize(longRun)
		d.lanes()
		d.toldBucket()
	}},
	{"shared-silent", func(d *drawing) {
		d.resize(longRun)
		d.lanes()
		d.style(fake.Silent)
		d.hiddenRate()
	}},
	{"separate-lanes", func(d *drawing) {
		d.resize(longRun)
		d.style(fake.OpenAI, fake.OpenAI, fake.Silent)
		d.Load.Shares = pick(d, []float64{1, 2}, []float64{6, 1}, []float64{1, 2, 4}, []float64{3, 1, 2, 1.5})
		d.Load.Callers += 8 * len(d.Load.Shares)
		unit, rate := pick(d, fake.Requests, fake.Tokens), d.rate
		for i, share := range d.Load.Shares {
			d.rate = rate * share / sum(d.Load.Shares)
			d.limit(unit, fake.Bucket, time.Minute).Model = Model(i)
		}
		d.rate = rate
	}},
	{"cached", func(d *drawing) {
		d.resize(2 * longRun)
		// Each call carries the whole opening, so fewer of them keep a run cheap.
		d.Load.Jobs /= 2
		d.Load.Prompt = int(d.between(100, 400))
		d.Load.Opening = int(float64(d.Load.Prompt) * d.between(5, 25))
		d.Load.Turns = pick(d, 0, 0, 4, 8)
		d.cfg.Caches = true
		if d.Load.Turns > 0 {
			d.extraInput = bytesPerToken * float64(d.Load.Opening/d.Load.Turns) / d.cfg.BytesPerToken
		}
		// A turn must not wait so long that its opening has left the cache.
		d.setCallers(min(float64(d.Load.Callers), d.rate*time.Minute.Seconds()))
		d.note("opening=%d turns=%d", d.Load.Opening, d.Load.Turns)
		d.style(fake.Anthropic)
		l := d.limit(fake.Input, fake.Bucket, time.Minute)
		// There is room for two openings, even by a client's count that knows of no cache.
		l.Amount = max(l.Amount, math.Ceil(2*bytesPerToken*float64(d.Load.Opening)/d.cfg.BytesPerToken))
	}},
	{"images", func(d *drawing) {
		d.resize(longRun)
		d.Load.Images = d.between(0.1, 1)
		d.cfg.Image = fake.Image{Metered: int(d.between(400, 1200)), Reported: int(d.between(8000, 37_000))}
		d.extraInput = d.Load.Images * float64(d.cfg.Image.Metered)
		d.note("images=%.2f %+v", d.Load.Images, d.cfg.Image)
		d.style(fake.OpenAI)
		d.limit(fake.Tokens, fake.Bucket, time.Minute)
	}},
	{"late-readings", func(d *drawing) {
		d.resize(longRun)
		d.Load.Stream = false // its headers leave before its end
		d.cfg.ReadsLate = true
		d.cfg.Charging = fake.Produced
		d.style(fake.Anthropic, fake.Anthropic, fake.Mistral)
		if d.cfg.Style == fake.Anthropic {
			d.limit(fake.Output, fake.Bucket, time.Minute)
		} else {
			d.limit(fake.Tokens, fake.Sliding, time.Minute)
		}
	}},
	{"random-429", func(d *drawing) {
		d.resize(longRun)
		d.toldBucket()
		share := d.between(0.005, 0.05)
		d.cfg.Fault = func(_ time.Duration, luck float64) int { return http.StatusTooManyRequests * int(luck+share) }
		d.note("429=%.3f", share)
	}},
}

// spikes draws n volleys of calls, under no limit that binds.
func (d *drawing) spikes(n int) {
	d.Load.AtOnce = int(d.between(10, 400))
	d.Load.Jobs = n * d.Load.AtOnce
	d.Load.Callers = 0
	// A slow start takes some twenty round trips, which must be a small part of a call.
	const roundTrip = 0.02
	d.setLatency(max(d.latency, d.between(1, 4)))
	d.nearby(roundTrip)
	d.rate = float64(d.Load.AtOnce) * d.between(3, 100) / time.Minute.Seconds()
	d.note("at-once=%d", d.Load.AtOnce)
	d.cfg.Charging = fake.Reserved // so that the limit has room for every call's cap
	d.roomy()
}

// roomy draws a provider that tells of a limit at d.rate, or has none.
func (d *drawing) roomy() {
	if pick(d, true, true, false) {
		d.toldBucket()
	} else {
		d.style(fake.Silent)
	}
}

// lanes spreads the calls over several models, several keys, or both.
func (d *drawing) lanes() {
	d.Load.Models = pick(d, 1, 2, 4, 6)
	d.Load.Keys = pick(d, 1, 1, 2)
	if d.Load.Models == 1 {
		d.Load.Keys = pick(d, 2, 4, 8)
	}
	d.note("models=%d keys=%d", d.Load.Models, d.Load.Keys)
}

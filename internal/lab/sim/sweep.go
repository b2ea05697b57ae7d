package sim

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// A Family is a kind of scenario that the sweep draws from.
type Family struct {
	Name string
	draw func(*drawing)
}

// Families are what the sweep covers.
var Families = slices.Concat(providerFamilies, gatewayFamilies, serverFamilies, loadFamilies)

// providerFamilies are one long batch against a provider's 429.
var providerFamilies = []Family{
	{"told", func(d *drawing) { d.toldBucket() }},
	{"told-window", func(d *drawing) {
		d.style(fake.OpenAI, fake.Azure, fake.Mistral)
		d.Load.Stream = d.Load.Stream && d.cfg.Style != fake.Mistral
		d.limit(pick(d, fake.Requests, fake.Tokens), pick(d, fake.Fixed, fake.Sliding), time.Minute)
	}},
	{"configured", func(d *drawing) {
		d.style(fake.Silent)
		d.cfg.Charging = pick(d, fake.Settled, fake.Produced)
		if l := d.limit(pick(d, fake.Requests, fake.Tokens), fake.Bucket, time.Minute); l.Unit == fake.Tokens {
			d.Config.TPM = int(l.Amount)
		} else {
			l.Kind, d.Config.RPM = fake.Sliding, int(l.Amount)
		}
	}},
	{"neighbour", func(d *drawing) {
		d.toldBucket()
		share, from, to := d.between(0.2, 0.8), d.sometime(), d.sometime()+d.length/2
		d.cfg.Neighbour = func(t time.Duration) float64 { return during(t, from, to, share, 0) }
		d.note("share=%.2f", share)
	}},
	{"processes", func(d *drawing) {
		d.toldBucket()
		d.Processes = pick(d, 2, 4, 8)
		d.Load.Callers *= 2
		d.note("processes=%d", d.Processes)
	}},
	{"random-5xx", func(d *drawing) {
		d.toldBucket()
		share := d.between(0.01, 0.1)
		d.cfg.Fault = func(_ time.Duration, luck float64) int { return 503 * int(luck+share) }
		d.note("5xx=%.2f", share)
	}},
	{"endpoints-die", func(d *drawing) {
		d.toldBucket()
		for range pick(d, 1, 2, 3) {
			other, from := *d.cfg, d.sometime()
			failing(from, from+d.sometime(), pick(d, 503, 402, 401, fake.Drop))(&other)
			d.others = append(d.others, other)
		}
		d.Load.Jobs, d.Load.Callers = 2*d.Load.Jobs, 4*d.Load.Callers
	}},
	{"hinted-rate", func(d *drawing) {
		d.style(fake.OpenAI, fake.Anthropic, fake.Azure)
		d.hiddenRate()
	}},
	{"hinted-window", func(d *drawing) {
		d.style(fake.Gemini, fake.Azure)
		d.limit(pick(d, fake.Requests, fake.Input), pick(d, fake.Fixed, fake.Sliding), time.Minute).Hidden = true
	}},
	{"silent-rate", func(d *drawing) {
		d.style(fake.Silent)
		d.hiddenRate()
	}},
	{"silent-window", func(d *drawing) {
		d.style(fake.Silent)
		d.limit(pick(d, fake.Requests, fake.Requests, fake.Tokens), pick(d, fake.Fixed, fake.Sliding), pick(d, time.Minute, time.Minute, 10*time.Second))
	}},
	{"silent-slots", func(d *drawing) {
		d.style(fake.Silent, fake.Silent, fake.OpenAI)
		d.slots()
	}},
	{"changing", func(d *drawing) {
		d.style(fake.Silent, fake.OpenAI)
		switch d.rng.IntN(3) {
		case 0:
			d.slots()
		case 1:
			d.hiddenRate()
		default:
			d.limit(fake.Requests, pick(d, fake.Bucket, fake.Fixed), time.Minute)
		}
		from, scale := d.sometime(), pick(d, 0.5, 2)
		d.cfg.Scale = func(t time.Duration) float64 { return during(t, 0, from, 1, scale) }
		d.Load.Callers *= 2
		d.note("scale=%v at %v", scale, from.Round(time.Second))
	}},
}

package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/llmpace/llmpace/internal/fake"
)

// A Family is a kind of scenario that the sweep draws from.
type Family struct {
	Name string
	draw func(*drawing)
}

// Families are what the sweep covers.
var Families = []Family{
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

// A drawing is a scenario in the making.
type drawing struct {
	Scenario
	rng     *rand.Rand
	cfg     *fake.Config
	others  []fake.Config
	rate    float64       // calls a second that the limit should allow
	latency float64       // of a call, in seconds
	length  time.Duration // of the run at that rate
}

// Draw returns the scenario of a family for a seed. Its name says what was drawn.
func (f Family) Draw(seed uint64) Scenario {
	d := &drawing{rng: rand.New(rand.NewPCG(seed, uint64(len(f.Name))<<8|uint64(f.Name[0])))}
	d.rate = d.between(0.3, 40)
	output := int(d.between(30, 800))
	d.Load = Load{Prompt: int(d.between(40, 3000)), Output: output, MaxTokens: int(float64(output) * d.between(2, 12)), Stream: d.rng.IntN(3) == 0}
	d.cfg = &fake.Config{
		Charging: pick(d, fake.Produced, fake.Reserved, fake.Settled), BytesPerToken: d.between(2.8, 5),
		Network: seconds(d.between(0.01, 0.06)), FirstToken: seconds(d.between(0.05, 1.5)), PerToken: seconds(d.between(0.002, 0.04)),
	}
	d.latency = d.cfg.FirstToken.Seconds() + 1.13*float64(output)*d.cfg.PerToken.Seconds()
	d.length = seconds(max(d.between(400, 700), 600/d.rate))
	d.Load.Jobs = int(d.rate * d.length.Seconds())
	d.Load.Callers = 8 + int(d.rate*d.latency*d.between(3, 30))
	d.note("rate=%.1f/s latency=%.1fs stream=%t", d.rate, d.latency, d.Load.Stream)
	f.draw(d)
	d.Providers = append([]fake.Config{*d.cfg}, d.others...)
	return d.Scenario
}

func seconds(s float64) time.Duration { return time.Duration(s * 1e9) }

func pick[T any](d *drawing, choices ...T) T { return choices[d.rng.IntN(len(choices))] }

// between draws evenly on a logarithmic scale.
func (d *drawing) between(lo, hi float64) float64 { return lo * math.Pow(hi/lo, d.rng.Float64()) }

func (d *drawing) sometime() time.Duration { return seconds(d.length.Seconds() * d.between(0.1, 0.4)) }

func (d *drawing) note(format string, args ...any) { d.Name += fmt.Sprintf(format+" ", args...) }

func (d *drawing) style(styles ...fake.Style) {
	d.cfg.Style = pick(d, styles...)
	d.cfg.CountRefusals = d.cfg.Style == fake.OpenAI || d.cfg.Style == fake.Azure
	d.note("%v", d.cfg.Style)
}

// limit adds one that allows about d.rate, and has room for the largest call.
func (d *drawing) limit(u fake.Unit, k fake.Kind, per time.Duration) *fake.Limit {
	input, output := 1.13*4*float64(d.Load.Prompt)/d.cfg.BytesPerToken+25, 1.13*float64(d.Load.Output)
	if d.cfg.Charging == fake.Reserved {
		output = float64(d.Load.MaxTokens)
	}
	mean := [...]float64{1, input + output, input, output}[u]
	least := [...]float64{1, 7*input + float64(d.Load.MaxTokens), 7 * input, float64(2 * d.Load.MaxTokens)}[u]
	l := fake.Limit{Unit: u, Kind: k, Per: per, Amount: math.Ceil(max(least, mean*d.rate*per.Seconds()))}
	d.cfg.Limits = append(d.cfg.Limits, l)
	d.note("%.0f %v/%v %v charging=%d", l.Amount, u, per, k, d.cfg.Charging)
	return &d.cfg.Limits[len(d.cfg.Limits)-1]
}

func (d *drawing) toldBucket() {
	d.style(fake.OpenAI, fake.OpenAI, fake.Anthropic)
	if d.cfg.Style == fake.Anthropic {
		d.limit(pick(d, fake.Requests, fake.Input, fake.Output), fake.Bucket, time.Minute)
	} else {
		d.limit(pick(d, fake.Requests, fake.Tokens, fake.Tokens), fake.Bucket, time.Minute)
	}
}

func (d *drawing) hiddenRate() {
	if d.rate > 2 && d.rng.IntN(3) > 0 {
		d.limit(fake.Requests, pick(d, fake.Bucket, fake.Bucket, fake.Fixed), time.Second).Hidden = true
	} else {
		d.limit(pick(d, fake.Requests, fake.Tokens), fake.Bucket, time.Minute).Hidden = true
	}
}

func (d *drawing) slots() {
	d.cfg.Slots = max(2, int(d.rate*d.latency))
	d.Load.Jobs = min(int(float64(d.cfg.Slots)/d.latency*d.length.Seconds()), 20_000)
	d.note("slots=%d", d.cfg.Slots)
}

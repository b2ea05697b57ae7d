package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// A drawing is a scenario in the making.
type drawing struct {
	Scenario
	rng        *rand.Rand
	cfg        *fake.Config
	others     []fake.Config
	rate       float64       // calls a second that the limit should allow
	latency    float64       // of a call, in seconds
	length     time.Duration // of the run at that rate
	extraInput float64       // metered tokens that the mean call has beside its prompt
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
	f.draw(d)
	d.Name = fmt.Sprintf("rate=%.1f/s latency=%.1fs stream=%t jobs=%d callers=%d %s", d.rate, d.latency, d.Load.Stream, d.Load.Jobs, d.Load.Callers, d.Name)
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
	input, output := 1.13*4*float64(d.Load.Prompt)/d.cfg.BytesPerToken+25+d.extraInput, 1.13*float64(d.Load.Output)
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

// What resize keeps to.
const (
	leastJobs = 1500 // finding an untold limit must be a small share of a run
	mostJobs  = 4000 // a run must be cheap

	shortRun = 2 * time.Minute // for a limit by the second
	longRun  = 6 * time.Minute // for a limit by the minute, whose first minute is there at once

	callsInARow   = 60 // a run is at least this many answers long, so its last ones weigh little
	jobsPerCaller = 10 // so a first volley from every caller weighs little
)

// resize draws the batch anew: a cheap one that lasts at least length.
func (d *drawing) resize(length time.Duration) {
	jobs := d.between(leastJobs, mostJobs)
	d.rate = jobs / (max(length, shortRun).Seconds() * d.between(1, 3))
	d.Load.Jobs = int(jobs)
	d.length = seconds(jobs / d.rate)
	d.setLatency(min(d.latency, d.length.Seconds()/callsInARow))
	d.setCallers(8 + d.rate*d.latency*d.between(3, 30))
}

func (d *drawing) setCallers(n float64) { d.Load.Callers = min(int(n), d.Load.Jobs/jobsPerCaller) }

// setLatency makes the model faster or slower, so that a call takes that many seconds.
func (d *drawing) setLatency(latency float64) {
	scale := latency / d.latency
	d.cfg.FirstToken = seconds(scale * d.cfg.FirstToken.Seconds())
	d.cfg.PerToken = seconds(scale * d.cfg.PerToken.Seconds())
	d.latency = latency
}

// nearby keeps the network's round trip under a share of a call's time.
func (d *drawing) nearby(share float64) {
	d.cfg.Network = min(d.cfg.Network, seconds(share*d.latency/2))
}

func (d *drawing) refuseWith(statuses ...int) {
	d.cfg.RefuseWith = pick(d, statuses...)
	d.note("status=%d", d.cfg.RefuseWith)
}

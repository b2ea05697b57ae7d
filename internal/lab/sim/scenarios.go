package sim

import (
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// Targets, by how much a client can know.
var (
	told   = Score{Pace: 0.97, Refused: 0.005} // headers or settings give the limits
	shaken = Score{Pace: 0.96, Refused: 0.01}  // they do, but other traffic or faults interfere
	hinted = Score{Pace: 0.95, Refused: 0.02}  // only a 429's wait gives the limit away
	silent = Score{Pace: 0.90, Refused: 0.025} // a 429 says nothing
)

var (
	chat  = Load{Jobs: 2800, Callers: 256, Prompt: 800, MaxTokens: 600, Output: 200}
	short = Load{Jobs: 5000, Callers: 256, Prompt: 60, MaxTokens: 200, Output: 80}
	long  = Load{Jobs: 3000, Callers: 256, Prompt: 500, MaxTokens: 4096, Output: 300, Stream: true}
)

// provider returns one with a usual speed, which change may then alter.
func provider(style fake.Style, change func(*fake.Config), limits ...fake.Limit) fake.Config {
	cfg := fake.Config{
		Style: style, Limits: limits, Charging: fake.Reserved, CountRefusals: style == fake.OpenAI || style == fake.Azure,
		Network: 40 * time.Millisecond, FirstToken: 400 * time.Millisecond, PerToken: 15 * time.Millisecond,
	}
	if change != nil {
		change(&cfg)
	}
	return cfg
}

func one(style fake.Style, change func(*fake.Config), limits ...fake.Limit) []fake.Config {
	return []fake.Config{provider(style, change, limits...)}
}

func tpm(n float64) fake.Limit { return fake.PerMinute(fake.Tokens, fake.Bucket, n) }
func rpm(n float64) fake.Limit { return fake.PerMinute(fake.Requests, fake.Bucket, n) }

func hiddenQPS(n float64) fake.Limit {
	return fake.Limit{Unit: fake.Requests, Amount: n, Per: time.Second, Hidden: true}
}

func charging(c fake.Charging) func(*fake.Config) { return func(cfg *fake.Config) { cfg.Charging = c } }

func failing(from, to time.Duration, status int) func(*fake.Config) {
	return func(cfg *fake.Config) {
		cfg.Fault = func(t time.Duration, _ float64) int { return during(t, from, to, status, 0) }
	}
}

func during[T int | float64](t, from, to time.Duration, inside, outside T) T {
	if from <= t && t < to {
		return inside
	}
	return outside
}

// Scenarios are the cases that the docs report. Each takes some ten virtual minutes.
var Scenarios = []Scenario{
	{Name: "tokens", Load: chat, Target: told, Providers: one(fake.OpenAI, nil, tpm(450_000), rpm(5000))},
	{Name: "tokens-as-produced", Load: long, Target: told, Providers: one(fake.OpenAI, charging(fake.Produced), tpm(300_000), rpm(5000))},
	{Name: "requests", Load: short, Target: told, Providers: one(fake.OpenAI, nil, tpm(2e6), rpm(500))},
	{Name: "input-and-output", Load: long, Target: told, Providers: one(fake.Anthropic, charging(fake.Produced),
		rpm(1000), fake.PerMinute(fake.Input, fake.Bucket, 450_000), fake.PerMinute(fake.Output, fake.Bucket, 90_000))},
	{Name: "configured", Load: chat, Target: told, Config: pool.Config{TPM: 360_000}, Providers: one(fake.Silent, charging(fake.Settled), tpm(360_000))},
	{Name: "neighbour", Load: chat, Target: shaken, Providers: one(fake.OpenAI, func(cfg *fake.Config) {
		cfg.Neighbour = func(t time.Duration) float64 { return during(t, 2*time.Minute, 6*time.Minute, 0.6, 0) }
	}, tpm(450_000), rpm(5000))},
	{Name: "four-processes", Load: chat, Target: shaken, Processes: 4, Providers: one(fake.OpenAI, nil, tpm(450_000), rpm(5000))},
	{Name: "hidden-per-second", Load: short, Target: hinted, Providers: one(fake.OpenAI, nil, tpm(2e6), rpm(600), hiddenQPS(10))},
	{Name: "remaining-only", Load: chat, Target: hinted, Providers: one(fake.Azure, nil,
		fake.PerMinute(fake.Tokens, fake.Fixed, 450_000), fake.Limit{Kind: fake.Fixed, Amount: 450, Per: 10 * time.Second})},
	{Name: "hints-in-body", Load: chat, Target: hinted, Providers: one(fake.Gemini, nil, fake.PerMinute(fake.Requests, fake.Fixed, 300))},
	{Name: "silent-rate", Load: short, Target: silent, Providers: one(fake.Silent, nil, hiddenQPS(8))},
	{Name: "silent-window", Load: chat, Target: silent, Providers: one(fake.Silent, nil, fake.PerMinute(fake.Requests, fake.Fixed, 240))},
	{Name: "silent-slots", Load: chat, Target: silent, Providers: one(fake.Silent, func(cfg *fake.Config) { cfg.Slots = 20 })},
	{Name: "outage", Load: chat, Target: shaken, Providers: one(fake.OpenAI, failing(2*time.Minute, 3*time.Minute, 503), tpm(450_000), rpm(5000))},
	{Name: "failover", Load: chat, Target: shaken, Providers: []fake.Config{
		provider(fake.OpenAI, failing(2*time.Minute, 5*time.Minute, fake.Drop), tpm(200_000), rpm(5000)),
		provider(fake.OpenAI, nil, tpm(200_000), rpm(5000)),
		provider(fake.OpenAI, nil, tpm(60_000), rpm(500)),
		provider(fake.OpenAI, failing(time.Minute, 24*time.Hour, 402), tpm(200_000), rpm(5000)),
	}},
}

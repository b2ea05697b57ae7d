package sim

import (
	"net/http"
	"slices"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

var (
	unhindered = Score{Pace: 0.9}                 // no limit binds, so only a slow start may cost time
	crowded    = Score{Pace: 0.9, Refused: 0.04}  // only failures tell of the limit
	costly     = Score{Pace: 0.8, Refused: 0.10}  // they do, but late, and many calls fail at a time
	misleading = Score{Pace: 0.93, Refused: 0.02} // headers tell of it, but not as they seem to
)

var (
	ample = one(fake.OpenAI, nil, tpm(40e6), rpm(20_000))
	local = Load{Jobs: 1800, Callers: 200, Prompt: 400, MaxTokens: 700, Output: 160}
	brief = Load{Jobs: 3300, Callers: 200, Prompt: 50, MaxTokens: 250, Output: 90}
	tiny  = Load{Jobs: 600, Callers: 50, Prompt: 70, MaxTokens: 250, Output: 90}
)

// Everyday scenarios are what programs meet beside one long batch against a 429.
var Everyday = []Scenario{
	{Name: "fan-out", Load: volleys(1, 80, 0), Target: unhindered, Providers: ample},
	{Name: "fan-out-silent", Load: volleys(1, 150, 0), Target: unhindered, Providers: one(fake.Silent, nil)},
	{Name: "fan-out-over-the-limit", Load: volleys(1, 160, 0), Target: Score{Pace: 0.9, Refused: 0.15}, Providers: one(fake.OpenAI, nil, tpm(60_000))},
	{Name: "spikes", Load: volleys(6, 120, time.Hour), Target: unhindered, Providers: ample},
	{Name: "service", Load: Load{Jobs: 2500, Arrivals: 4, Prompt: 600, MaxTokens: 500, Output: 180, Stream: true}, Target: told,
		Providers: one(fake.OpenAI, nil, tpm(400_000), rpm(3000))},

	{Name: "slots-503", Load: local, Target: crowded, Providers: server(fake.Config{Style: fake.Page, Slots: 12, RefuseWith: http.StatusServiceUnavailable})},
	{Name: "slots-dropped", Load: local, Target: crowded, Providers: server(fake.Config{Style: fake.Silent, Slots: 24, RefuseWith: fake.Drop})},
	{Name: "slots-long-retry-after", Load: local, Target: crowded, Providers: server(fake.Config{Style: fake.LiteLLM, Slots: 6, RetryAfter: time.Minute})},
	{Name: "rate-529", Load: brief, Target: crowded,
		Providers: server(fake.Config{Style: fake.Silent, Limits: []fake.Limit{hiddenQPS(7)}, RefuseWith: statusOverloaded})},
	{Name: "rate-500", Load: brief, Target: crowded,
		Providers: server(fake.Config{Style: fake.Silent, Limits: []fake.Limit{hiddenQPS(15)}, RefuseWith: http.StatusInternalServerError})},
	{Name: "no-burst-far-away", Load: brief, Target: crowded, Providers: one(fake.Page, func(cfg *fake.Config) {
		cfg.Network = 50 * time.Millisecond
		cfg.Jitter = 2 * time.Millisecond
		cfg.RefuseWith = http.StatusServiceUnavailable
	}, leaky(6, 1))},
	{Name: "queue-bounded", Load: local, Target: crowded,
		Providers: server(fake.Config{Style: fake.Silent, Slots: 6, Queue: 20, RefuseWith: http.StatusServiceUnavailable})},
	{Name: "queue-timeout", Load: local, Target: costly,
		Providers: server(fake.Config{Style: fake.Silent, Slots: 6, Queue: fake.Unbounded, Timeout: 45 * time.Second})},
	{Name: "one-slot-timeout", Load: Load{Jobs: 1500, Callers: 64, Prompt: 400, MaxTokens: 700, Output: 160}, Target: costly,
		Providers: server(fake.Config{Style: fake.Silent, Slots: 1, Queue: fake.Unbounded, Timeout: 30 * time.Second})},
	// A long run, since one long answer on the slow replica can end it up to 20 s late.
	{Name: "unequal-replicas", Load: Load{Jobs: 4500, Callers: 200, Prompt: 400, MaxTokens: 700, Output: 160}, Target: Score{Pace: 0.9, Refused: 0.01},
		Providers: slices.Concat(replica(3, 2), replica(24, 1))},
	{Name: "shared-memory", Load: Load{Jobs: 1200, Callers: 40, Prompt: 700, MaxTokens: 200, Output: 200, Alike: true}, Target: costly,
		Providers: server(fake.Config{Style: fake.Silent, Slots: 8, Queue: fake.Unbounded, Memory: 4096})},

	{Name: "models-share-told", Load: chat.over(4, 1), Target: shaken, Providers: one(fake.OpenAI, nil, tpm(500_000), rpm(5000))},
	{Name: "keys-share-told", Load: chat.over(1, 5), Target: shaken, Providers: one(fake.OpenAI, nil, tpm(500_000), rpm(5000))},
	{Name: "models-share-silent", Load: brief.over(4, 1), Target: crowded, Providers: one(fake.Silent, nil, hiddenQPS(7))},
	{Name: "separate-told", Load: brief.split(1, 2, 6), Target: told,
		Providers: one(fake.OpenAI, nil, eachModel(rpm(50), rpm(100), rpm(300))...)},
	{Name: "separate-silent", Load: short.split(1, 4), Target: crowded, Providers: one(fake.Silent, nil, eachModel(hiddenQPS(3), hiddenQPS(12))...)},

	{Name: "cached-system-prompt", Load: Load{Jobs: 1500, Callers: 96, Opening: 12_000, Prompt: 250, MaxTokens: 400, Output: 120}, Target: misleading,
		Providers: caching(50_000)},
	{Name: "cached-conversations", Load: Load{Jobs: 1800, Callers: 48, Opening: 6000, Turns: 6, Prompt: 150, MaxTokens: 400, Output: 120}, Target: misleading,
		Providers: caching(240_000)},
	{Name: "images", Load: Load{Jobs: 2400, Callers: 200, Images: 0.4, Prompt: 150, MaxTokens: 200, Output: 80}, Target: misleading,
		Providers: one(fake.OpenAI, func(cfg *fake.Config) {
			cfg.Charging = fake.Produced
			cfg.Image = fake.Image{Metered: 765, Reported: 25_500}
		}, tpm(160_000), rpm(5000))},
	{Name: "rounded-to-nothing", Load: tiny, Target: misleading,
		Providers: one(fake.Anthropic, nil, fake.PerMinute(fake.Input, fake.Bucket, 3800))},
	{Name: "two-processes-small-limit", Load: tiny, Processes: 2, Target: Score{Pace: 0.9, Refused: 0.1},
		Providers: one(fake.OpenAI, nil, rpm(38))},
	{Name: "late-readings", Load: Load{Jobs: 2600, Callers: 200, Prompt: 400, MaxTokens: 3000, Output: 350}, Target: misleading,
		Providers: one(fake.Anthropic, func(cfg *fake.Config) {
			cfg.Charging = fake.Produced
			cfg.ReadsLate = true
		}, rpm(2000), fake.PerMinute(fake.Output, fake.Bucket, 100_000))},
}

func volleys(n, atOnce int, gap time.Duration) Load {
	return Load{Jobs: n * atOnce, AtOnce: atOnce, Gap: gap, Prompt: 400, MaxTokens: 1500, Output: 450}
}

func (l Load) over(models, keys int) Load {
	l.Models = models
	l.Keys = keys
	return l
}

func (l Load) split(shares ...float64) Load {
	l.Shares = shares
	return l
}

// server gives cfg the usual speed.
func server(cfg fake.Config) []fake.Config {
	usual := provider(cfg.Style, nil)
	cfg.Network = usual.Network
	cfg.FirstToken = usual.FirstToken
	cfg.PerToken = usual.PerToken
	return []fake.Config{cfg}
}

// replica returns a server that queues behind a proxy, and takes so many times as long for a token.
func replica(slots, slowness int) []fake.Config {
	cfg := server(fake.Config{Style: fake.Silent, Slots: slots, Queue: fake.Unbounded, Timeout: 45 * time.Second})
	cfg[0].PerToken *= time.Duration(slowness)
	return cfg
}

// eachModel gives limit i to model i.
func eachModel(limits ...fake.Limit) []fake.Limit {
	for i := range limits {
		limits[i].Model = Model(i)
	}
	return limits
}

func caching(inputPerMinute float64) []fake.Config {
	return one(fake.Anthropic, func(cfg *fake.Config) { cfg.Caches = true }, rpm(2000), fake.PerMinute(fake.Input, fake.Bucket, inputPerMinute))
}

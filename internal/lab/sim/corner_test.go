package sim

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

func (l Load) times(jobs int) Load {
	l.Jobs = jobs
	return l
}

var cornerFloor = Score{Pace: 0.7, Refused: 0.1}

func slow(c *fake.Config) { c.PerToken = 1300 * time.Millisecond }

func fast(c *fake.Config) {
	c.Network = 5 * time.Millisecond
	c.FirstToken = 40 * time.Millisecond
	c.PerToken = 0
}

func byChance(c *fake.Config) {
	c.Fault = func(_ time.Duration, luck float64) int { return http.StatusTooManyRequests * int(luck+0.03) }
}

func (l Load) streamed() Load {
	l.Stream = true
	return l
}

// corners are the ends of the range, and the cases in which a wrong guess must not
// last. Their floor is well under what is usual: a guess that lasts costs half the pace.
var corners = []Scenario{
	{Name: "3 a minute", Load: chat.times(60), Providers: one(fake.OpenAI, nil, rpm(3))},
	{Name: "20,000 a second", Load: Load{Jobs: 100_000, Callers: 2048, Prompt: 10, MaxTokens: 20, Output: 5},
		Providers: one(fake.OpenAI, fast, fake.Limit{Amount: 20_000, Per: time.Second})},
	{Name: "calls of five minutes", Load: chat.times(1500), Providers: one(fake.OpenAI, slow, tpm(45_000))},
	{Name: "a window of ten seconds", Load: short, Providers: one(fake.Silent, nil, fake.Limit{Kind: fake.Fixed, Amount: 100, Per: 10 * time.Second})},
	{Name: "a window of tokens", Load: chat, Providers: one(fake.Silent, nil, fake.PerMinute(fake.Tokens, fake.Fixed, 450_000))},
	{Name: "a rate and a window", Load: short.times(3000), Providers: one(fake.Silent, nil, hiddenQPS(10), fake.PerMinute(fake.Requests, fake.Fixed, 300))},
	{Name: "headers on refusals alone", Load: chat.streamed(), Providers: one(fake.Mistral, nil, fake.PerMinute(fake.Tokens, fake.Sliding, 450_000))},
	{Name: "only refusals at first", Load: short, Providers: one(fake.Silent, failing(0, 2*time.Minute, 429), hiddenQPS(8))},
	{Name: "a shared window", Load: chat, Processes: 4, Providers: one(fake.Silent, nil, fake.PerMinute(fake.Requests, fake.Fixed, 240))},
	{Name: "refusals by chance", Load: chat, Providers: one(fake.OpenAI, byChance, tpm(450_000))},
}

func TestCorners(t *testing.T) {
	for _, sc := range sample(t, corners, scenarioName, "3 a minute") {
		t.Run(sc.Name, func(t *testing.T) {
			t.Parallel()
			s := run(t, sc, 1)
			t.Log(s)
			assert.True(t, s.Meets(cornerFloor), "got %v", s)
		})
	}
}

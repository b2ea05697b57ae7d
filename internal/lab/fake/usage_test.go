package fake_test

import (
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// plenty does not come back while a test runs.
const plenty = 100_000

func metering(u fake.Unit, cfg fake.Config) *fake.Provider {
	cfg.Limits = []fake.Limit{{Unit: u, Kind: fake.FirstRequest, Amount: plenty, Per: time.Hour}}
	return fake.New(cfg)
}

// spent returns what the headers of r say is gone of plenty.
func (r reply) spent(u fake.Unit) int {
	left, _ := strconv.Atoi(r.header.Get("X-Ratelimit-Remaining-" + u.String()))
	return plenty - left
}

func (r reply) usage(path string) int { return int(gjson.Get(r.body, "usage."+path).Int()) }

// prompt returns a request with a message of 1,000 tokens for each letter.
func prompt(letters string) string {
	var messages []string
	for _, letter := range letters {
		messages = append(messages, strconv.Quote(strings.Repeat(string(letter), 3998)))
	}
	return `{"messages":[` + strings.Join(messages, ",") + `]}`
}

func TestACachedOpeningIsReportedButNotMetered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, before := metering(fake.Input, fake.Config{Caches: true}), 0
		for _, c := range []struct {
			after    time.Duration
			messages string
			cached   int
		}{
			{0, "ab", 0},
			{time.Minute, "ac", 1000},
			{time.Minute, "acde", 2000},
			{time.Minute, "xc", 0},
			{5 * time.Minute, "ab", 0},
		} {
			time.Sleep(c.after)
			r := post(p, prompt(c.messages))
			assert.InDelta(t, 1000*len(c.messages), r.usage("prompt_tokens"), 10, c.messages)
			assert.Equal(t, c.cached, r.usage("prompt_tokens_details.cached_tokens"), c.messages)
			assert.Equal(t, r.usage("prompt_tokens")-c.cached, r.spent(fake.Input)-before, c.messages)
			before = r.spent(fake.Input)
		}
		r := postTo(p, "/messages", prompt("az"))
		assert.Equal(t, 1000, r.usage("cache_read_input_tokens"))
		assert.Equal(t, r.spent(fake.Input)-before, r.usage("input_tokens"))
	})
}

func TestImagesAreReportedAboveWhatIsMetered(t *testing.T) {
	const image = `{"type":"image_url","image_url":{"url":"https://a.test/a.png"}}`
	const body = `{"messages":[{"content":"Look."},{"content":[` + image + `,{"type":"text"},` + image + `]}]}`
	const text = len(body)/4 + 1
	r := post(metering(fake.Input, fake.Config{Image: fake.Image{Metered: 700, Reported: 30_000}}), body)
	assert.Equal(t, text+1400, r.spent(fake.Input))
	assert.Equal(t, text+60_000, r.usage("prompt_tokens"))
}

func TestALateReadingHoldsTheCallsOwnOutput(t *testing.T) {
	assert.Zero(t, post(metering(fake.Output, fake.Config{}), hello).spent(fake.Output))
	assert.Equal(t, 20, post(metering(fake.Output, fake.Config{ReadsLate: true}), hello).spent(fake.Output))
	assert.Zero(t, post(metering(fake.Output, fake.Config{ReadsLate: true}), helloStream).spent(fake.Output))
}

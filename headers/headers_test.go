package headers_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/headers"
)

// now is deliberately far from the Date that the replies below carry.
var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

const date = "Date: Tue, 03 Mar 2026 10:00:00 GMT|" // 1772532000

// header builds a header from "name: value|name: value".
func header(text string) http.Header {
	h := http.Header{}
	for line := range strings.SplitSeq(text, "|") {
		name, value, _ := strings.Cut(line, ":")
		h.Add(name, strings.TrimSpace(value))
	}
	return h
}

// show prints limits as "dimension/name remaining/limit reset window", with - for not sent.
func show(limits []headers.Limit) string {
	or := func(sent bool, v string) string {
		if sent {
			return v
		}
		return "-"
	}
	var all []string
	for _, l := range limits {
		all = append(all, fmt.Sprintf("%s %s/%s %s %s", strings.TrimSuffix(l.Dimension.String()+"/"+l.Name, "/"),
			or(l.HasRemaining, fmt.Sprint(l.Remaining)), or(l.HasLimit, fmt.Sprint(l.Limit)),
			or(l.HasReset, l.Reset.String()), or(l.Window > 0, l.Window.String())))
	}
	return strings.Join(all, "; ")
}

func six(unit, limit, remaining, reset string) string {
	return fmt.Sprintf("x-ratelimit-limit-%[1]s: %s|x-ratelimit-remaining-%[1]s: %[3]s|x-ratelimit-reset-%[1]s: %[4]s|", unit, limit, remaining, reset)
}

func anthropic(unit, limit, remaining string) string {
	return fmt.Sprintf("anthropic-ratelimit-%[1]s-limit: %s|anthropic-ratelimit-%[1]s-remaining: %[3]s|", unit, limit, remaining)
}

var replies = map[string]struct{ header, want string }{
	"openai": {six("requests", "500", "499", "120ms") + six("tokens", "30000", "29000", "2s"),
		"requests 499/500 120ms 1m0s; tokens 29000/30000 2s 1m0s"},
	"openai per day":      {six("requests", "10000", "9999", "8.64s"), "requests 9999/10000 8.64s 24h0m0s"},
	"openai scope":        {six("project-tokens", "900", "900", "0s") + six("input-images", "5", "4", "1s"), "tokens/project 900/900 0s -"},
	"groq":                {six("requests", "14400", "14370", "2m59.56s"), "requests 14370/14400 2m59.56s 24h0m0s"},
	"noise is no window":  {six("tokens", "150000000", "149999990", "0s"), "tokens 149999990/150000000 0s -"},
	"azure milliseconds":  {six("requests", "120", "119", "500") + "x-ratelimit-renewalperiod-requests: 60", "requests 119/120 500ms 1m0s"},
	"azure small millis":  {six("requests", "1200", "1199", "50") + "x-ratelimit-renewalperiod-requests: 60", "requests 1199/1200 50ms 1m0s"},
	"azure seconds":       {six("requests", "50", "49", "1") + "x-ratelimit-renewalperiod-requests: 60|x-ratelimit-key: d", "requests 49/50 1s 1m0s"},
	"azure remaining":     {"x-ratelimit-remaining-tokens: 0", "tokens 0/- - -"},
	"azure sentinels":     {six("tokens", "-1", "-1", "0"), ""},
	"gateway spelling":    {"x-rate-limit-reset-tokens: 55", "tokens -/- 55s -"},
	"anthropic":           {date + anthropic("requests", "50", "40") + "anthropic-ratelimit-requests-reset: 2026-03-03T10:00:12Z", "requests 40/50 12s 1m0s"},
	"reset before date":   {date + "anthropic-ratelimit-requests-reset: 2026-03-03T09:59:58Z", "requests -/- 0s 1m0s"},
	"anthropic summary":   {anthropic("tokens", "30", "3") + anthropic("input-tokens", "20", "2") + anthropic("output-tokens", "10", "1"), "input_tokens 2/20 - 1m0s; output_tokens 1/10 - 1m0s"},
	"anthropic workspace": {anthropic("tokens", "9", "3") + anthropic("input-tokens", "20", "2") + anthropic("output-tokens", "10", "1"), "tokens 3/9 - 1m0s; input_tokens 2/20 - 1m0s; output_tokens 1/10 - 1m0s"},
	"anthropic unified":   {"anthropic-ratelimit-unified-5h-reset: 1772532000", ""},
	"mistral": {"x-ratelimit-limit-req-10-second: 60|x-ratelimit-remaining-tokens-month: 7|x-ratelimit-tokens-query-cost: 9|x-ratelimit-limit-ocr-pages-minute: 3",
		"requests/10-second -/60 - 10s; tokens/month 7/- - 720h0m0s"},
	"cerebras": {six("requests-day", "14400", "14000", "33011.5"), "requests/day 14000/14400 9h10m11.5s 24h0m0s"},
	"together": {"x-ratelimit-limit: 2|x-ratelimit-remaining: 0|x-ratelimit-reset: 1|x-tokenlimit-limit: 90|x-ratelimit-limit-dynamic: 4",
		"requests 0/2 1s -; requests/dynamic -/4 - -; tokens -/90 - -"},
	"fireworks": {"x-ratelimit-limit-tokens-prompt: 60|x-ratelimit-limit-tokens-generated: 6|x-ratelimit-over-limit: no",
		"input_tokens -/60 - -; output_tokens -/6 - -"},
	"xai":           {"x-ratelimit-limit-requests: 480|x-ratelimit-remaining-requests: 480", "requests 480/480 - -"},
	"openrouter":    {date + "X-RateLimit-Limit: 20|X-RateLimit-Remaining: 0|X-RateLimit-Reset: 1772532060000", "requests 0/20 1m0s -"},
	"epoch seconds": {date + "x-ratelimit-reset-requests-day: 1772532090", "requests/day -/- 1m30s 24h0m0s"},
	"http date":     {date + "x-ratelimit-reset: Tue, 03 Mar 2026 10:00:30 GMT", "requests -/- 30s -"},
	"no date":       {"x-ratelimit-reset: 2030-01-01T00:00:09Z", "requests -/- 9s -"},
	"days":          {"x-ratelimit-reset: 1d2h", "requests -/- 26h0m0s -"},
	"named millis":  {"x-ratelimit-reset-after-ms: 250", "requests -/- 250ms -"},
	"cohere":        {"x-trial-endpoint-call-limit: 20|x-trial-endpoint-call-remaining: 3", "requests 3/20 - 1m0s"},
	"litellm": {"x-ratelimit-api_key-remaining-tokens: 5|x-ratelimit-api_key-limit-max_parallel_requests: 8|llm_provider-x-ratelimit-limit-tokens: 1",
		"tokens/api_key 5/- - -; concurrency/api_key -/8 - -"},
	"ietf 03": {"RateLimit-Limit: 10, 10;w=1, 50;w=60|RateLimit-Remaining: 9|RateLimit-Reset: 1", "requests 9/10 1s 1s"},
	"ietf 06": {"RateLimit-Limit: 100|RateLimit-Remaining: 5|RateLimit-Reset: 7|RateLimit-Policy: 100;w=10", "requests 5/100 7s 10s"},
	"ietf 07": {"RateLimit: limit=100, remaining=50, reset=5|RateLimit-Policy: 100;w=10", "requests 50/100 5s 10s"},
	"ietf 08": {`RateLimit-Policy: "burst";q=100;w=60,"bytes";q=9;qu="content-bytes"|RateLimit-Policy: "c";q=4;qu="concurrent-requests"|RateLimit: "burst";r=50;t=30,"bytes";r=1`,
		"requests/burst 50/100 30s 1m0s; concurrency/c -/4 - -"},
	"ietf 12": {`RateLimit-Policy: Burst;q=100;w=60,"daily";q=900;w=86400|RateLimit: "burst";a=0;w=12;c=1;pk=:YQ==:,daily;a=7`,
		"requests/Burst 0/100 12s 1m0s; requests/daily 7/900 - 24h0m0s"},
	"limit without the word": {"x-ratelimit-tokens: 900|x-ratelimit-remaining-tokens: 8|x-ratelimit: false|x-ratelimit-used-requests: 3", "tokens 8/900 - -"},
	"limit with and without": {"x-ratelimit-tokens: 1|x-ratelimit-limit-tokens: 900", "tokens -/900 - -"},
	"mistral by size": {"ratelimitbysize-limit: 500|x-ratelimitbysize-limit-minute: 500|x-ratelimitbysize-remaining-month: 70",
		"tokens/minute -/500 - 1m0s; tokens/month 70/- - 720h0m0s"},
	"anthropic fast": {"anthropic-fast-input-tokens-limit: 9|anthropic-priority-input-tokens-limit: 5", "input_tokens/fast -/9 - -"},
	"upstage":        {"x-upstage-ratelimit-limit-tokens: 9|x-upstage-ratelimit-interval-tokens: minute", "tokens -/9 - 1m0s"},
	"gateway and upstream": {six("requests", "500", "499", "120ms") + "x-ratelimit-limit: 10|x-ratelimit-remaining: 3|x-ratelimit-reset: 1|ratelimit-limit: 7",
		"requests 499/500 120ms 1m0s"},
	"hugging face": {`RateLimit: "api";r=999;t=295|RateLimit-Policy: "fixed window";"api";q=1000;w=300`, "requests/api 999/1000 4m55s 5m0s"},
	"nonsense":     {six("tokens", "NaN", "", "-3s") + six("requests", "99999999999999999999", "1e3", "9999999h") + "x-ratelimit-reset-output-tokens: 1xd", ""},
	"repeated":     {"x-ratelimit-limit-tokens: 5|x-ratelimit-limit-tokens: 6|x-ratelimit-limit-requests: 5, 6", ""},
}

func TestParse(t *testing.T) {
	for name, r := range replies {
		t.Run(name, func(t *testing.T) { require.Equal(t, r.want, show(headers.Parse(header(r.header), now))) })
	}
}

func TestRetryAfter(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"Retry-After: 2.5":                                  2500 * time.Millisecond,
		"retry-after-ms: 0|Retry-After: 1":                  time.Second,
		"retry-after-ms: 174":                               174 * time.Millisecond,
		"X-AI-RateLimit-Retry-After: 9":                     9 * time.Second,
		"Retry-After: 0":                                    0,
		date + "Retry-After: Tue, 03 Mar 2026 10:02:00 GMT": 2 * time.Minute,
	} {
		got, ok := headers.RetryAfter(header(text), now)
		require.True(t, ok, text)
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{"Retry-After: -1", "Retry-After: soon", "Retry-After: 99999999999999999999", date} {
		_, ok := headers.RetryAfter(header(text), now)
		require.False(t, ok, text)
	}
}

func TestAbsurdlyManyLimitsAreBounded(t *testing.T) {
	h := header(`RateLimit: "a";r=1`)
	for i := range 1000 {
		h.Set(fmt.Sprintf("x-ratelimit-scope%d-limit-tokens", i), "1")
	}
	limits := headers.Parse(h, now)
	require.Len(t, limits, 16)
	require.Equal(t, limits, headers.Parse(h, now), "whatever the order of the map")
}

func TestCommonRepliesDoNotAllocate(t *testing.T) {
	h, dst := header(date+replies["openai"].header), make([]headers.Limit, 0, 4)
	require.Zero(t, testing.AllocsPerRun(10, func() { headers.Append(dst, h, now) }))
}

func FuzzParse(f *testing.F) {
	for _, r := range replies {
		f.Add(r.header)
	}
	f.Fuzz(func(t *testing.T, text string) {
		h := header(text)
		for _, l := range headers.Parse(h, now) {
			require.True(t, l.Limit >= 0 && l.Remaining >= 0 && l.Reset >= 0 && l.Window >= 0, "%+v", l)
		}
		require.Equal(t, headers.Parse(h, now), headers.Parse(h, now), "whatever the order of the map")
		wait, _ := headers.RetryAfter(h, now)
		require.GreaterOrEqual(t, wait, time.Duration(0))
	})
}

func BenchmarkAppend(b *testing.B) {
	h, dst := header(date+replies["openai"].header), make([]headers.Limit, 0, 4)
	for b.Loop() {
		headers.Append(dst, h, now)
	}
}

func ExampleParse() {
	h := http.Header{}
	h.Set("x-ratelimit-limit-requests", "14400")
	h.Set("x-ratelimit-remaining-requests", "14399")
	h.Set("x-ratelimit-reset-requests", "6s")

	for _, l := range headers.Parse(h, time.Now()) {
		fmt.Printf("%d of %d %v left, per %v\n", l.Remaining, l.Limit, l.Dimension, l.Window)
	}
	// Output: 14399 of 14400 requests left, per 24h0m0s
}

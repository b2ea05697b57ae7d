package fake

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// A Style is how a provider tells of its limits.
type Style int

// The styles.
const (
	OpenAI    Style = iota // limit, remaining and reset; a wait on a 429
	Anthropic              // with dates, and tokens rounded to thousands
	Azure                  // only what remains; a wait on a 429
	Mistral                // limit and remaining, but not on streams; no wait
	Gemini                 // no headers; the limit and a wait in a 429's body
	Silent                 // nothing but the status
	LiteLLM                // limit and remaining, but not on streams or refusals; a 429's body names the kind of limit

	// Gateways tell of one limit on requests, with a wait on a 429.
	EpochReset   // X-RateLimit-*, with the reset in epoch seconds, rounded up
	EpochDown    // the same, rounded down, as from httprate and ulule/limiter
	SecondsReset // in seconds from now, rounded up; on a Bucket, GCRA's, whose Limit is the burst
	DateReset    // the same, with dates for the reset and the wait, rounded down
	IETF         // RateLimit and RateLimit-Policy
	Page         // no headers, and an HTML page, as from nginx or HAProxy
)

func (s Style) String() string {
	return [...]string{
		"openai", "anthropic", "azure", "mistral", "gemini", "silent", "litellm",
		"epoch-reset", "epoch-down", "seconds-reset", "date-reset", "ietf", "page",
	}[s]
}

func (s Style) tell(h http.Header, readings []reading, stream, refused bool) {
	for _, r := range readings {
		unit, limit, left := r.Unit.String(), strconv.Itoa(int(r.Amount)), strconv.Itoa(r.remaining)
		switch {
		case s == OpenAI:
			h.Set("X-Ratelimit-Limit-"+unit, limit)
			h.Set("X-Ratelimit-Remaining-"+unit, left)
			h.Set("X-Ratelimit-Reset-"+unit, r.reset.Truncate(time.Millisecond).String())
		case s == Anthropic:
			if r.Unit != Requests {
				left = strconv.Itoa((r.remaining + 500) / 1000 * 1000)
			}
			h.Set("Anthropic-Ratelimit-"+unit+"-Limit", limit)
			h.Set("Anthropic-Ratelimit-"+unit+"-Remaining", left)
			h.Set("Anthropic-Ratelimit-"+unit+"-Reset", time.Now().Add(r.reset).UTC().Format(time.RFC3339))
		case s.gateway() && r.Unit == Requests:
			s.tellAsGateway(h, r)
		case s == Azure:
			h.Set("X-Ratelimit-Remaining-"+unit, left)
		case s == LiteLLM && !stream && !refused:
			h.Set("X-Ratelimit-Api_key-Limit-"+unit, limit)
			h.Set("X-Ratelimit-Api_key-Remaining-"+unit, left)
		case s == Mistral && (!stream || refused):
			unit = strings.Replace(unit, "requests", "req", 1)
			h.Set("X-Ratelimit-Limit-"+unit+"-Minute", limit)
			h.Set("X-Ratelimit-Remaining-"+unit+"-Minute", left)
		}
	}
}

// refuse adds a refusal's wait to h, and returns its body.
func (s Style) refuse(h http.Header, status int, no *refusal) string {
	switch {
	case s == Page:
		return page(h, status)
	case status != http.StatusTooManyRequests:
		return faultBody(status) // nothing tells it from a fault
	case s == DateReset:
		h.Set("Retry-After", dateIn(no.wait))
	case s <= Azure || s.gateway():
		h.Set("Retry-After", wholeSeconds(no.wait))
	}
	switch {
	case s == OpenAI && no.Amount > 0:
		wait := no.wait.Truncate(time.Millisecond) + time.Millisecond
		return errorBody("rate_limit_exceeded", fmt.Sprintf("Rate limit reached on %v. Please try again in %v.", no.Unit, wait))
	case s == Anthropic:
		return `{"type":"error","error":{"type":"rate_limit_error","message":"This request would exceed your rate limit."}}`
	case s == LiteLLM:
		kind := no.Unit.String()
		if no.Amount == 0 {
			kind = "max_parallel_requests"
		}
		return errorBody("429", "Rate limit exceeded for api_key. Limit type: "+kind+".")
	case s == Gemini && no.Amount > 0:
		id := "GenerateRequestsPerMinutePerProjectPerModel"
		if no.Unit != Requests {
			id = "GenerateContentInputTokensPerModelPerMinute"
		}
		return fmt.Sprintf(`{"error":{"code":429,"status":"RESOURCE_EXHAUSTED","message":"You exceeded your current quota.","details":[`+
			`{"@type":"type.googleapis.com/google.rpc.QuotaFailure","violations":[{"quotaId":%q,"quotaValue":"%.0f"}]},`+
			`{"@type":"type.googleapis.com/google.rpc.RetryInfo","retryDelay":"%ds"}]}}`, id, no.Amount*float64(time.Minute/no.Per), no.wait/time.Second)
	}
	return errorBody("rate_limited", "Too many requests.")
}

func errorBody(code, message string) string {
	return fmt.Sprintf(`{"error":{"message":%q,"type":%q,"code":%[2]q}}`, message, code)
}

func faultBody(status int) string {
	switch status {
	case http.StatusBadRequest:
		return errorBody("invalid_request_error", "The body is not a request that this API knows.")
	case http.StatusUnauthorized:
		return errorBody("invalid_api_key", "Incorrect API key provided.")
	case http.StatusPaymentRequired:
		return errorBody("insufficient_quota", "Your credit balance is too low.")
	case http.StatusTooManyRequests:
		return errorBody("rate_limited", "Too many requests.")
	}
	return errorBody("server_error", "The server had an error.")
}

package retry_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

var now = time.Date(2026, 3, 3, 10, 0, 0, 0, time.UTC)

// header builds a header from "name: value|name: value".
func header(text string) http.Header {
	h := http.Header{}
	for line := range strings.SplitSeq(text, "|") {
		name, value, _ := strings.Cut(line, ":")
		h.Add(name, strings.TrimSpace(value))
	}
	return h
}

func coded(code, message string) string {
	return fmt.Sprintf(`{"error":{"message":%q,"code":%q}}`, message, code)
}

func google(quotaID, value, delay string) string {
	return fmt.Sprintf(`{"error":{"code":429,"message":"You exceeded your current quota; see your billing details.","status":"RESOURCE_EXHAUSTED",`+
		`"details":[{"violations":[{"quotaId":%q,"quotaValue":%q}]},{"retryDelay":%q}]}}`, quotaID, value, delay)
}

func unified(lines ...string) string {
	const prefix = "anthropic-ratelimit-unified-"
	return prefix + strings.Join(lines, "|"+prefix)
}

// The replies are written for these tests, in the shapes that providers use.
var replies = []struct {
	status       int
	header, body string
	class        retry.Class
	wait         string
}{
	{200, "Retry-After: 9", coded("", "rate limit"), retry.OK, ""},

	{429, "", "", retry.RateLimited, ""},
	{429, "", coded("rate_limit_exceeded", "Hit tokens per min (TPM): Limit 900, Used 800, Requested 200. Try again in 1m2.5s. Add credits at https://x.test/billing"), retry.RateLimited, "1m2.5s"},
	{429, "", coded("429", "Over the call rate limit. Please retry after 20 seconds."), retry.RateLimited, "20s"},
	{429, "Retry-After: 1", coded("", "Please try again in 174ms."), retry.RateLimited, "1s"},
	{429, "retry-after-ms: 20", coded("", "Please try again in 174ms."), retry.RateLimited, "174ms"},
	{429, "", "Slow down: wait 1 minute and 5 seconds", retry.RateLimited, "1m5s"},
	{429, "", `{"detail":"Request was throttled. Expected available in 7 seconds."}`, retry.RateLimited, "7s"},
	{429, "", `{"msg":"请求过于频繁，请 30 秒后重试"}`, retry.RateLimited, "30s"},
	{429, "", `{"retry_after":2.5}`, retry.RateLimited, "2.5s"},
	{429, "", google("GenerateRequestsPerMinutePerProject", "15", "12s"), retry.RateLimited, "13s"},
	{429, "", "[" + google("GenerateRequestsPerMinutePerProject", "15", "0.5s") + "]", retry.RateLimited, "500ms"},
	{429, "x-ratelimit-remaining-tokens: 0|x-ratelimit-reset-tokens: 9s|x-ratelimit-remaining-requests: 5|x-ratelimit-reset-requests: 1h", "", retry.RateLimited, "9s"},
	{429, "Retry-After: 2|x-ratelimit-remaining-tokens: 0|x-ratelimit-reset-tokens: 59s", "", retry.RateLimited, "2s"},
	{429, "", `{"error":{"message":"free-models-per-min","metadata":{"headers":{"X-RateLimit-Reset":"1772532030000"}}}}`, retry.RateLimited, "30s"},
	{429, "", "Limit type: requests. Current limit: 5, Remaining: 0. Limit resets at: 2026-03-03 10:00:40 UTC", retry.RateLimited, "40s"},
	{429, "", coded("token_quota_exceeded", "Tokens per minute limit exceeded."), retry.RateLimited, ""},
	{429, "", coded("insufficient_quota", "Allocated quota exceeded."), retry.RateLimited, ""},
	{429, "", "You exceeded your current quota. See https://x.test/docs/rate-limits", retry.RateLimited, ""},
	{429, "", coded("", "Limited to 10 calls / minute. A paid plan has 9000 per day."), retry.RateLimited, ""},
	{429, "", coded("", "On requests per day (RPD): Limit 10000, Used 10000, Requested 1. Try again in 8.64s."), retry.RateLimited, "8.64s"},
	{400, "X-Amzn-Errortype: ThrottlingException:http://x.test/", `{"message":"Please wait."}`, retry.RateLimited, ""},
	{500, "", coded("", `Upstream said: {'error': {'message': 'Rate limit reached'}}`), retry.RateLimited, ""},
	{402, "Retry-After: 3", coded("", "In-flight budget is used."), retry.RateLimited, "3s"},
	{503, "", coded("", "Concurrent request limit reached."), retry.RateLimited, ""},
	{400, "", coded("", "Over the concurrent requests limit."), retry.RateLimited, ""},

	{429, "", "Your account is temporarily blocked; try again in 30 seconds.", retry.RateLimited, "30s"},
	{429, "", "Too many requests. Go Pro today! Retry in 2s.", retry.RateLimited, "2s"},
	{429, "", "Please wait one minute.", retry.RateLimited, "1m"},
	{429, "", "Over the limit 200K tokens per minute. Requested 900.", retry.RateLimited, ""},

	{408, "", "", retry.Overloaded, ""},
	{424, "", coded("ModelErrorException", ""), retry.Overloaded, ""},
	{409, "", coded("conversation_locked", ""), retry.Overloaded, ""},
	{500, "", coded("", "The content filter had an internal error."), retry.Overloaded, ""},
	{502, "", coded("", "Upstream returned invalid JSON."), retry.Overloaded, ""},
	{500, "", coded("server_error", "Context size has been exceeded."), retry.Overloaded, ""},
	{498, "", coded("capacity_exceeded", ""), retry.Overloaded, ""},
	{500, "x-ratelimit-remaining-tokens: 0|x-ratelimit-reset-tokens: 59s", "", retry.Overloaded, ""},
	{503, "Retry-After: 4", "<html>Our billing account page is down</html>", retry.Overloaded, "4s"},
	{503, "", `{"error":"The model is loading","estimated_time":12.5}`, retry.Overloaded, "12.5s"},
	{429, "", coded("", "We are seeing high demand."), retry.Overloaded, ""},
	{409, "x-should-retry: true", "", retry.Overloaded, ""},

	{429, "", coded("insufficient_quota", "See your plan."), retry.QuotaSpent, ""},
	{429, "", "You exceeded your current quota.", retry.QuotaSpent, ""},
	{429, "", `{"error":{"type":"rate_limit_error","details":{"error_code":"enforced_spend_limit_reached"}}}`, retry.QuotaSpent, ""},
	{429, "", google("GenerateRequestsPerDayPerProject", "50", "30s"), retry.QuotaSpent, "31s"},
	{429, "", google("GenerateRequestsPerMinutePerProject", "0", "30s"), retry.QuotaSpent, "31s"},
	{429, "", coded("", "On tokens per day (TPD): Limit 900, Used 890, Requested 50. Try again in 14m."), retry.QuotaSpent, "14m"},
	{429, "", coded("", "Trial keys are limited to 1000 API calls / month."), retry.QuotaSpent, ""},
	{429, "", coded("RateLimitReached", "Rate limit of 50 per 86400s exceeded. Please wait 900 seconds."), retry.QuotaSpent, "15m"},
	{429, "Retry-After: 7200", "", retry.QuotaSpent, "2h"},
	{429, "", `{"error":{"type":"usage_limit_reached","resets_at":1772535600}}`, retry.QuotaSpent, "1h"},
	{429, "", coded("1113", "余额不足，请充值"), retry.QuotaSpent, ""},
	{402, "", "", retry.QuotaSpent, ""},
	{402, "", coded("", "Add credits, or ask for fewer max_tokens."), retry.TooLarge, ""},
	{500, "", coded("", "The input (900 tokens) is too large to process."), retry.TooLarge, ""},
	{401, "", coded("team_model_access_denied", "Not for this team."), retry.Forbidden, ""},
	{403, "", coded("", "Out of call volume quota."), retry.QuotaSpent, ""},
	{429, "", "Images per minute. Limit: 0/1min.", retry.QuotaSpent, ""},
	{400, "", coded("", "You are over your API usage limits, until 2026-03-04 at 00:00 UTC."), retry.QuotaSpent, "14h"},
	{400, "", coded("", "You have reached your specified API usage limits."), retry.QuotaSpent, ""},
	{400, "", coded("", `{"error":{"message":"The credit balance is too low."}}`), retry.QuotaSpent, ""},
	{400, "", coded("", "Budget has been exceeded! Cost: 11, max: 10"), retry.QuotaSpent, ""},
	{403, "", `{"error":"Your team has used all available credits."}`, retry.QuotaSpent, ""},

	{401, "", "", retry.BadCredential, ""},
	{429, "", coded("access_terminated", ""), retry.BadCredential, ""},
	{400, "", coded("", "This organization has been disabled."), retry.BadCredential, ""},
	{401, "", coded("", "Missing scopes: api.model.read."), retry.Forbidden, ""},
	{400, "", `{"error":{"details":[{"reason":"API_KEY_INVALID"}]}}`, retry.BadCredential, ""},
	{403, "", `{"message":"The security token in the request is expired"}`, retry.BadCredential, ""},
	{403, "", coded("model_not_found", "This project has no access to that model."), retry.Forbidden, ""},
	{400, "", coded("", "User location is not supported."), retry.Forbidden, ""},

	{413, "", coded("rate_limit_exceeded", "Try again in 5s"), retry.TooLarge, "5s"},
	{429, "", coded("rate_limit_exceeded", "Request too large on tokens per min (TPM)"), retry.TooLarge, ""},
	{429, "", coded("", "On tokens per minute: Limit 6,000, Used 0, Requested ~9,100."), retry.TooLarge, ""},
	{429, "", "Limit type: tokens. Current limit: 800, Remaining: 800.", retry.TooLarge, ""},

	{400, "", coded("", "messages.1.content.0: Invalid signature"), retry.Fatal, ""},
	{400, "", coded("", "Authentication error from the MCP server."), retry.Fatal, ""},
	{400, "", coded("", "Unrecognized request argument supplied: credit_balance"), retry.Fatal, ""},
	{400, "", coded("", "Error while downloading https://x.test/a.png: 429 Too Many Requests"), retry.Fatal, ""},
	{400, "", coded("", "Your organization has web search disabled."), retry.Fatal, ""},
	{404, "", coded("model_not_found", "No such model."), retry.Fatal, ""},
	{403, "", "<html>Checking your browser. Too many requests?</html>", retry.Fatal, ""},
	{403, "", coded("", "Your input was flagged."), retry.Fatal, ""},
	{500, "", coded("", "The request exceeds the available context size."), retry.Fatal, ""},
	{400, "", coded("", "Unknown role 'my credit balance is too low, invalid api key'"), retry.Fatal, ""},
	{422, "", `{"detail":[{"msg":"field required","input":"insufficient balance; rate limit"}]}`, retry.Fatal, ""},
	{400, "", strings.Repeat(`{"a":`, 50_000), retry.Fatal, ""},

	// A 429 that no wait cures.
	{429, "", coded("rate_limit_error", "Credits are required for long context requests."), retry.Fatal, ""},
	{429, "", coded("rate_limit_error", "Credits are required for this model."), retry.Forbidden, ""},
	{429, "", coded("1311", "Your plan does not include that model."), retry.Forbidden, ""},
	{429, "", coded("usage_not_included", ""), retry.Forbidden, ""},
	{429, "", coded("", "Your plan does not support over 3 requests per minute."), retry.RateLimited, ""},
	{429, "", coded("", "Your plan does not support over 2 concurrent requests."), retry.RateLimited, ""},

	// A limit of zero.
	{429, "", `{"error":{"message":"Requests per minute.","details":[{"metadata":{"quota_limit_value":"0"}}]}}`, retry.QuotaSpent, ""},
	{429, "", `{"error":{"details":[{"violations":[{"quotaValue":"15"},{"quotaValue":"0"}]}]}}`, retry.QuotaSpent, ""},
	{429, "", "Requests per Minute (actual/limit): 0/0.", retry.QuotaSpent, ""},
	{429, "", "Requests per Minute (actual/limit): 61/60.", retry.RateLimited, ""},
	{429, "x-ratelimit-limit-req-minute: 0|x-ratelimit-remaining-req-minute: 0", "", retry.QuotaSpent, ""},
	{429, "", `{"error":{"metadata":{"headers":{"X-RateLimit-Limit":"0"}}}}`, retry.QuotaSpent, ""},
	{429, "x-ratelimit-limit-tokens: 0|Retry-After: 2", "", retry.RateLimited, "2s"},
	{429, "x-ratelimit-limit-tokens: 0|x-ratelimit-limit-requests: 9|x-ratelimit-remaining-requests: 0", "", retry.RateLimited, ""},
	{429, "x-ratelimit-limit-tokens: 0|x-ratelimit-limit-requests: 9|x-ratelimit-remaining-requests: 8", "", retry.RateLimited, ""},
	{429, "anthropic-fast-input-tokens-limit: 0", "", retry.RateLimited, ""},

	// A long window that only the headers show to be spent.
	{429, "x-ratelimit-remaining-tokens-month: 0|x-ratelimit-remaining-tokens-minute: 90", coded("1300", "Rate limit exceeded"), retry.QuotaSpent, ""},
	{429, "x-ratelimit-remaining-tokens-month: 5|x-ratelimit-tokens-query-cost: 14", "", retry.QuotaSpent, ""},
	{429, "x-ratelimit-remaining-tokens-month: 50|x-ratelimit-tokens-query-cost: 14", "", retry.RateLimited, ""},
	{429, unified("status: rejected", "reset: 1772539200", "overage-status: allowed"), "", retry.RateLimited, ""},
	{429, "x-codex-primary-used-percent: 100|x-codex-credits-has-credits: True", "", retry.RateLimited, ""},
	{429, "x-ratelimit-remaining-requests-day: 0|Retry-After: 6", "", retry.RateLimited, "6s"},
	{429, unified("5h-status: rejected", "5h-reset: 1772533200", "7d-status: allowed", "7d-reset: 1772932000"), "", retry.QuotaSpent, "20m"},
	{429, unified("status: rejected", "reset: 1772539200", "overage-status: rejected", "overage-reset: 1775000000"), "", retry.QuotaSpent, "2h"},
	{429, unified("status: rejected", "5h-reset: 1772539200"), "", retry.QuotaSpent, "2h"},
	{429, unified("reset: 1772539200"), "", retry.QuotaSpent, "2h"},
	{429, unified("7d-utilization: 1.02", "7d-reset: 1772539200", "5h-utilization: 0.4", "5h-reset: 1772533200"), "", retry.QuotaSpent, "2h"},
	{429, unified("7d-status: rejected"), "", retry.QuotaSpent, ""},
	{429, unified("5h-status: rejected", "5h-reset: 1772532040"), "", retry.RateLimited, "40s"},
	{429, unified("status: allowed", "reset: 1772539200", "overage-status: rejected"), "", retry.RateLimited, ""},
	{529, unified("5h-status: rejected", "5h-reset: 1772539200"), "", retry.Overloaded, ""},
	{429, "x-codex-primary-used-percent: 100|x-codex-primary-reset-after-seconds: 900|x-codex-secondary-used-percent: 20|x-codex-secondary-reset-after-seconds: 90000",
		"", retry.QuotaSpent, "15m"},

	// A fault of the request that comes as a 5xx, and its likenesses that pass.
	{500, "", coded("", "video input is not supported by this build"), retry.Fatal, ""},
	{500, "", coded("", "tool_choice requires --jinja flag"), retry.Fatal, ""},
	{500, "", coded("", "[json.exception.out_of_range.403] key 'role' not found"), retry.Fatal, ""},
	{500, "", `{"error":"400 Bad Request"}`, retry.Fatal, ""},
	{502, "", `{"error":{"code":502,"metadata":{"raw":"{\"error\":{\"code\":400}}"}}}`, retry.Fatal, ""},
	{502, "", coded("", "Upstream: <400> InternalError.Algo.DataInspectionFailed"), retry.Fatal, ""},
	{500, "", `{"error":{"type":"invalid_request_error","message":"Roles must alternate."}}`, retry.Fatal, ""},
	{501, "", "", retry.Fatal, ""},
	{500, "", `{"error":{"type":"invalid_request_error","message":"Internal server error"}}`, retry.Overloaded, ""},
	{502, "", `{"error":{"code":502,"metadata":{"raw":"{\"error\":{\"code\":404}}"}}}`, retry.Overloaded, ""},
	{500, "", coded("", "Status 400 from upstream: the service is overloaded"), retry.Overloaded, ""},
	{503, "", coded("", "Image input is not supported while the model loads."), retry.Overloaded, ""},
	{500, "", coded("", "Failed to parse input at pos 12: <tool_call>"), retry.Overloaded, ""},
	{500, "", coded("model_error", "The model produced invalid content."), retry.Overloaded, ""},
	{500, "", coded("", "[json.exception.type_error.316] invalid UTF-8 byte at index 6"), retry.Overloaded, ""},
	{500, "", coded("", "The server had an error. Error doing the fallback: BadRequestError"), retry.Overloaded, ""},
	{502, "", `{"error":{"code":502,"metadata":{"previous_errors":[{"code":400}]}}}`, retry.Overloaded, ""},

	// What a 500 quotes of the request, or of the model, decides nothing.
	{500, "", coded("", "[json.exception.parse_error.101] invalid string; last read: 'the rate limit on my account balance'"), retry.Fatal, ""},
	{500, "", coded("", `Failed to parse tools: no name; tools = [{"timeout":"busy"}]`), retry.Fatal, ""},
	{500, "", `{"error":"error parsing tool call: raw='return {status: 400}'"}`, retry.Overloaded, ""},

	// A bad key, and a good one that lacks a right.
	{403, "", `{"error":"please check your api-key"}`, retry.BadCredential, ""},
	{400, "", `{"errors":[{"code":10001,"message":"Unable to authenticate the caller"}]}`, retry.BadCredential, ""},
	{401, "", coded("", "Insufficient permissions. Check your project, if this is a restricted key."), retry.Forbidden, ""},
}

func TestClassify(t *testing.T) {
	for _, r := range replies {
		name := fmt.Sprintf("%d %s %.120s", r.status, r.header, r.body)
		v := retry.Classify(r.status, header(r.header), []byte(r.body), now)
		wait, _ := time.ParseDuration(r.wait)
		if v.Class != r.class || v.Wait != wait {
			t.Errorf("%s: got %v after %v, want %v after %v", name, v.Class, v.Wait, r.class, wait)
		}
	}
}

func TestBodyNamesTheLimit(t *testing.T) {
	for body, want := range map[string]*headers.Limit{
		google("GenerateContentInputTokensPerModelPerMinute", "250", "1s"):  {Dimension: headers.InputTokens, Limit: 250, HasLimit: true, Window: time.Minute},
		coded("", "Over the rate limit of 8,000 output tokens per minute."): {Dimension: headers.OutputTokens, Limit: 8000, HasLimit: true, Window: time.Minute},
		coded("", "Too many concurrent requests."):                          {Dimension: headers.Concurrency},
		coded("", "Too many requests."):                                     nil,
	} {
		require.Equal(t, want, retry.Classify(429, nil, []byte(body), now).Limit, body)
	}
}

func TestProviderMayForbidRetrying(t *testing.T) {
	v := retry.Classify(503, header("x-should-retry: false"), nil, now)
	require.Equal(t, retry.Overloaded, v.Class)
	require.False(t, v.Retryable())
}

func TestGzippedBody(t *testing.T) {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, coded("insufficient_quota", ""))
	require.NoError(t, w.Close())
	require.Equal(t, "quota_spent", retry.Classify(429, nil, b.Bytes(), now).Class.String())
	require.Equal(t, retry.RateLimited, retry.Classify(429, nil, b.Bytes()[:3], now).Class)
}

func TestClassifyError(t *testing.T) {
	for want, errs := range map[retry.Class][]error{
		retry.OK:          {nil, retry.Permanent(nil)},
		retry.Overloaded:  {io.ErrUnexpectedEOF, context.DeadlineExceeded, errors.New("connection reset by peer")},
		retry.RateLimited: {fmt.Errorf("call: %w", &retry.StatusError{Status: 429})},
		retry.Fatal: {
			context.Canceled, retry.Permanent(io.EOF), errors.New(`unsupported protocol scheme "ftp"`),
			&url.Error{Err: &tls.CertificateVerificationError{Err: io.EOF}}, x509.UnknownAuthorityError{},
		},
	} {
		for _, err := range errs {
			require.Equal(t, want, retry.ClassifyError(err).Class, "%v", err)
		}
	}
	require.ErrorIs(t, retry.Permanent(&retry.StatusError{Err: io.EOF}), io.EOF)
	require.EqualError(t, &retry.StatusError{Status: 401, Body: []byte("bad key sk-1")}, "provider replied 401 Unauthorized")
}

func FuzzClassify(f *testing.F) {
	for _, r := range replies {
		f.Add(r.status, r.header, r.body[:min(len(r.body), 1000)])
	}
	f.Fuzz(func(t *testing.T, status int, h, body string) {
		v := retry.Classify(status, header(h), []byte(body), now)
		require.GreaterOrEqual(t, v.Wait, time.Duration(0))
		require.Equal(t, status < 400, v.Class == retry.OK)
	})
}

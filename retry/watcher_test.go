package retry_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/retry"
)

const (
	role  = `data: {"choices":[{"delta":{"role":"assistant","content":"","refusal":null},"finish_reason":null}]}` + "\n\n"
	word  = `data: {"choices":[{"delta":{"content":"Hi"}}]}` + "\n\n"
	broke = `data: {"error":{"message":"Something broke."}}` + "\n\n"
)

var bodies = map[string]struct {
	body    string
	content bool
	class   retry.Class
}{
	"answer":          {role + word + "data: [DONE]\n\n", true, retry.OK},
	"only preambles":  {": keep-alive\n\nid: 1\n" + `data: {"choices":[],"prompt_filter_results":[]}` + "\n\n" + role, false, retry.OK},
	"error first":     {role + broke + word, false, retry.Overloaded},
	"error later":     {word + broke, true, retry.Overloaded},
	"named event":     {"event: message_start\r\ndata: {\"type\":\"message_start\"}\r\n\r\nevent: error\r\ndata: Overloaded\r\n\r\n", false, retry.Overloaded},
	"real status":     {`data: {"error":{"message":"No.","status_code":400}}`, false, retry.Fatal},
	"invalid request": {`data: {"error":{"type":"invalid_request_error"}}`, false, retry.Fatal},
	"responses": {`data: {"type":"response.created","response":{"error":null,"instructions":"` + strings.Repeat("x", 40_000) + "\"}}\n\n" +
		`data: {"type":"response.failed","response":{"error":null}}` + "\n\n" +
		`data: {"type":"error","code":"rate_limit_exceeded"}` + "\n\n", false, retry.RateLimited},
	"json":          {"\n\n {\n \"error\": {\n  \"code\": 429, \"message\": \"a \\\" }\"\n }\n}", false, retry.RateLimited},
	"json array":    {`[{"error":{"code":503}}]`, false, retry.Overloaded},
	"own envelope":  {`{"base_resp":{"status_code":1008,"status_msg":"insufficient balance"}}`, false, retry.QuotaSpent},
	"json lines":    {`{"response":"Hi"}` + "\n" + `{"error":"runner stopped"}` + "\n", true, retry.Overloaded},
	"null error":    {`{"error":null,"base_resp":{"status_code":0}}`, true, retry.OK},
	"long json":     {`{"data":[` + strings.Repeat("0.1,", 9000) + `0]}`, true, retry.OK},
	"model's words": {`data: {"choices":[{"delta":{"content":"event: error\ndata: {\"error\":\"rate limit\"}"}}]}` + "\n\n", true, retry.OK},
	"tool input":    {`{"content":[{"type":"tool_use","input":{"error":{"code":429}}}]}`, true, retry.OK},
	"error field":   {role + `error: {"code":400,"message":"No."}` + "\n\n", false, retry.Fatal},
	"error at end":  {word + `data: {"type":"message-end","delta":{"finish_reason":"ERROR","error":"No valid response generated."}}` + "\n\n", true, retry.Fatal},
	"plain text":    {"error: none\n", true, retry.OK},
}

func watch(body string, size int) *retry.Watcher {
	var w retry.Watcher
	for part := range slices.Chunk([]byte(body), size) {
		_, _ = w.Write(part)
	}
	_ = w.Close()
	return &w
}

func TestWatcher(t *testing.T) {
	for name, b := range bodies {
		for _, size := range []int{1, 7, 1 << 20} {
			w := watch(b.body, size)
			require.Equal(t, b.class, w.Verdict().Class, "%s in parts of %d", name, size)
			require.Equal(t, b.content, w.Content(), "%s in parts of %d", name, size)
		}
	}
}

func FuzzWatcher(f *testing.F) {
	for _, b := range bodies {
		f.Add(b.body[:min(len(b.body), 1000)], uint8(3))
	}
	f.Fuzz(func(t *testing.T, body string, size uint8) {
		if len(body) > 8000 {
			t.Skip()
		}
		require.Equal(t, watch(body, 1<<20).Verdict().Class, watch(body, int(size)+1).Verdict().Class)
	})
}

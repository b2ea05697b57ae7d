package family

import (
	"strings"
	"time"
)

// Amazon Bedrock.
func init() {
	register(API{
		Name: "bedrock",
		Paths: Paths{
			Inference: []string{"converse", "converse-stream", "invoke", "invoke-with-response-stream"},
			Counting:  []string{"count-tokens"},
			Jobs:      []string{"async-invoke"},
			Answering: []string{"/guardrail/", "/invocations"},
			Kinds:     map[string][]string{AnyKind: {"invoke"}},
			Apart:     map[string][]string{CountTokens: {"count-tokens"}},
			Model: []ModelInPath{{
				Prefix: "/model/", Suffix: "/", Greedy: true, // an ARN has slashes
				Operations: []string{"converse", "converse-stream", "invoke", "invoke-with-response-stream", "invoke-with-bidirectional-stream", "count-tokens"},
			}},
		},
		Auth: Auth{
			SecretHeaders: []string{"X-Amz-Security-Token"},
			Signer:        accessKeyID,
			Seal: &Seal{
				Lifetime:   5 * time.Minute,
				DateHeader: "X-Amz-Date",
				DateLayout: "20060102T150405Z",
				Headers:    []string{"X-Amz-Date", "X-Amz-Content-Sha256"},
			},
		},
		Request: Request{
			Schemas:     []string{"toolConfig"},
			Settings:    []string{"inferenceConfig", "textGenerationConfig"},
			Results:     []string{"toolUseId"},
			MaxOutput:   []string{"maxTokens", "maxTokenCount", "max_gen_len"},
			Prefaces:    []string{"toolConfig"},
			CacheMarks:  []string{"cachePoint"},
			Idempotency: []string{"clientRequestToken", "clientToken"},
			Attempt:     "Amz-Sdk-Request",
			First:       "attempt=1;",
			CallID:      "Amz-Sdk-Invocation-Id",
		},
		Usage: Usage{
			Objects:    []string{"amazon-bedrock-invocationMetrics"},
			Input:      []string{"inputTokens", "inputTokenCount", "inputTextTokenCount", "prompt_token_count"},
			CacheWrite: []string{"cacheWriteInputTokens", "cacheWriteInputTokenCount"},
			CacheRead:  []string{"cacheReadInputTokens", "cacheReadInputTokenCount"},
			Output:     []string{"outputTokens", "outputTokenCount", "generation_token_count"},
			Total:      []string{"totalTokens"},
			Headers: UsageHeaders{
				Input:      "X-Amzn-Bedrock-Input-Token-Count",
				CacheWrite: "X-Amzn-Bedrock-Cache-Write-Input-Token-Count",
				CacheRead:  "X-Amzn-Bedrock-Cache-Read-Input-Token-Count",
				Output:     "X-Amzn-Bedrock-Output-Token-Count",
			},
		},
		Stream: Stream{
			Preambles: []string{"messageStart"},
			Openers:   []Opener{{Type: "contentBlockDelta", Path: "event.delta.text", Raw: `""`}},
			Framings:  []string{"eventstream"},
		},
		State:  State{UserData: []string{"json"}},
		Prices: Prices{Names: []string{"nova-"}, Versions: []Price{novaPrice}},
		Errors: Errors{
			TooFast: []string{`service quota exceeded`},
			BadKey:  []string{`unrecognized client`},
		},
	})
}

// novaPrice is from Amazon's table of images, and from public recordings.
var novaPrice = Price{
	Message: 4, ToolPrompt: 350, Schema: 1.4, ToolResult: 30,
	Image: ImagePrice{Side: 28, Each: 1.2, Base: 200, Most: 2600},
	Video: 290, Page: 800,
}

// accessKeyID reads a SigV4 signature: "AWS4-HMAC-SHA256 Credential=id/date/...".
func accessKeyID(value string) (id string, ok bool) {
	if !strings.HasPrefix(value, "AWS4-") {
		return "", false
	}
	_, credential, _ := strings.Cut(value, "Credential=")
	id, _, _ = strings.Cut(credential, "/")
	return id, true
}

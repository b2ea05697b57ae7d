package family

import "strings"

// Amazon Bedrock.
func init() {
	register(API{
		Name: "bedrock",
		Paths: Paths{
			Inference: []string{"converse", "converse-stream", "invoke", "invoke-with-response-stream"},
			Apart:     map[string][]string{countTokens: {"count-tokens"}},
			Model:     ModelInPath{Prefix: "/model/", Suffix: "/", Greedy: true}, // an ARN has slashes
		},
		Auth: Auth{
			SecretHeaders: []string{"X-Amz-Security-Token"},
			Signer:        accessKeyID,
		},
		Request: Request{
			Schemas:   []string{"toolConfig"},
			Settings:  []string{"inferenceConfig", "textGenerationConfig"},
			MaxOutput: []string{"maxTokens", "maxTokenCount", "max_gen_len"},
		},
		Usage: Usage{
			Input:      []string{"inputTokens"},
			CacheWrite: []string{"cacheWriteInputTokens"},
			CacheRead:  []string{"cacheReadInputTokens"},
			Output:     []string{"outputTokens"},
			Total:      []string{"totalTokens"},
		},
		Stream: Stream{Framings: []string{"eventstream"}},
		Errors: Errors{
			TooFast: []string{`service quota exceeded`},
			BadKey:  []string{`unrecognized client`},
		},
	})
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

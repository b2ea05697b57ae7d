package family

import (
	"strings"
	"time"
)

// Anthropic's Messages API.
func init() {
	register(API{
		Name: "anthropic",
		Paths: Paths{
			Inference:  []string{"messages", "complete"},
			Counting:   []string{"count_tokens"},
			Stored:     []string{"files", "batches"},
			Apart:      map[string][]string{CountTokens: {"count_tokens"}},
			ModelWords: map[string][]string{Chat: {`claude`}},
			Listed:     []string{"models"},
		},
		Auth: Auth{
			KeyHeaders:   []string{"X-Api-Key"},
			ScopeHeaders: []string{"Anthropic-Workspace-Id"},
			Domains:      []string{"anthropic.com"},
			OwnsPath: func(path string, inference bool) bool {
				// OpenAI's threads have messages too, but those run no model.
				return inference && (strings.HasSuffix(path, "/messages") || strings.HasSuffix(path, "/count_tokens"))
			},
		},
		Request: Request{
			State:      []string{"container"},
			Unread:     []string{"stop_sequences"},
			MaxOutput:  []string{"max_tokens", "max_tokens_to_sample"},
			Prefaces:   []string{"system"},
			CacheMarks: []string{"cache_control"},
		},
		State: State{Prefixes: []string{"container_"}, UserData: []string{"input"}},
		Usage: Usage{
			Steps:      []string{"iterations"},
			ExtraSteps: []string{"compaction"}, // an advisor's are left out too, but are another model's
			Foreign:    []string{"input"},
			Input:      []string{"input_tokens"},
			CacheWrite: []string{"cache_creation_input_tokens"},
			CacheRead:  []string{"cache_read_input_tokens"},
			Output:     []string{"output_tokens"},
		},
		Stream: Stream{
			Preambles: []string{"ping", "message_start"},
			Openers: []Opener{
				{Type: "content_block_start", Path: "content_block.text", Raw: `""`},
				{Type: "content_block_start", Path: "content_block.thinking", Raw: `""`},
			},
			UsageOpens:  []string{"message_start"},
			UsageCloses: []string{"message_delta"},
		},
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "anthropic-ratelimit-", Window: time.Minute}}},
	})
}

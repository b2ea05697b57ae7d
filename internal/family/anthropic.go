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
			Schemas:    []string{"output_config", "output_format"},
			Unread:     []string{"stop_sequences", "context_management"},
			Opaque:     []string{"media_type", "signature", "ttl", "encrypted_index"},
			Results:    []string{"tool_use_id"},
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
		Limits: Limits{Prefixes: []LimitPrefix{
			{Text: "anthropic-ratelimit-", Window: time.Minute},
			{Text: "anthropic-fast-", Scope: "fast"},
			// Those of "anthropic-priority-" hold no call back: past them it gets the standard tier.
		}},
		Prices: claudePrices(),
		Errors: Errors{
			OutOfCredit: []string{`draw from your extra usage`},
			Windows: []PlanWindows{{
				Prefix: "anthropic-ratelimit-unified", Overage: "-overage",
				Status: "-status", Refused: []string{"rejected", "rate_limited"},
				Used: "-utilization", Full: 1,
				Resets: []string{"-reset"},
				Covered: map[string]string{
					"anthropic-ratelimit-unified-status":         "allowed",
					"anthropic-ratelimit-unified-overage-status": "allowed",
				},
			}},
		},
	})
}

// claudePrices are from Anthropic's pages on pricing and vision. The prompt for tools is
// about 100 longer when one is forced, so each figure lies between the two.
//
//nolint:mnd // A table of facts.
func claudePrices() Prices {
	usual := Price{
		Message: 4, Priming: 3, ToolPrompt: 340, Schema: 1.4, ToolResult: 30,
		Image: ImagePrice{Side: 28, Each: 1, Most: 1568},
		Page:  1800, // its picture, and some text

		// These were measured in public recordings, or stand in the same pages.
		Features: map[string]int{
			"bash_": 250, "text_editor_": 700, "computer_": 1200, "computer_toolset_": 4100, "browser_toolset_": 6200,
			"memory_": 1050, "code_execution_": 2000, "tool_search_": 250, "advisor_": 750,
			"web_search_": 5600, "web_search_2025": 1700, "web_fetch_": 4200, "web_fetch_2025": 500,
			"url":         700, // an MCP server
			"json_schema": 135,
			"enabled":     29, // thinking
		},
	}
	middle := usual
	middle.Words = []string{"4-5", "4.5", "4-6", "4.6"}
	middle.ToolPrompt = 540
	newest := usual
	newest.Words = []string{"4-8", "4.8", "opus-5", "sonnet-5", "haiku-5", "fable"}
	newest.Schema = 1.8 // its tokenizer gives some 30% more
	newest.Image.Most = 4784
	wordiest := newest
	wordiest.Words = []string{"4-7", "4.7"}
	wordiest.ToolPrompt = 740
	return Prices{
		Names:    []string{"claude"},
		Marks:    []string{"input_schema", "media_type", "anthropic_version", "toolSpec"},
		Versions: []Price{middle, newest, wordiest, usual},
	}
}

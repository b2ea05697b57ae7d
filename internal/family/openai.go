package family

import "time"

// OpenAI's API, which most other providers and servers also speak.
func init() {
	register(API{
		Name: "openai",
		Paths: Paths{
			Inference: []string{
				"completions", "responses", "embeddings", "moderations",
				"generations", "edits", "variations", "speech", "transcriptions", "translations",
			},
			Stored: []string{
				"files", "uploads", "batches", "threads", "assistants", "conversations", "sessions", "containers",
				"vector_stores", "fine_tuning",
			},
			Apart: map[string][]string{
				countTokens:   {"input_tokens"},
				embeddings:    {"embeddings"},
				"moderations": {"moderations"},
				"images":      {"generations", "edits", "variations"},
				"audio":       {"speech", "transcriptions", "translations"},
				"videos":      {"videos"},
			},
			Listed: []string{"models", "responses", "completions", "videos"},
		},
		Auth: Auth{
			KeyHeaders:   []string{"Authorization"},
			ScopeHeaders: []string{"OpenAI-Organization", "OpenAI-Project"},
			Domains:      []string{"openai.com"},
		},
		Request: Request{
			Model:      []string{"model"},
			Schemas:    []string{"tools", "functions", "response_format"},
			State:      []string{"previous_response_id", "conversation", "background"},
			Unread:     []string{"metadata", "user", "stop", "logit_bias", "encoding_format"},
			MaxOutput:  []string{"max_tokens", "max_completion_tokens", "max_output_tokens"},
			Candidates: []string{"n", "best_of"},
		},
		Usage: Usage{
			Objects: []string{"usage"},
			Input:   []string{"prompt_tokens", "input_tokens"},
			Cached:  []string{"cached_tokens"},
			Output:  []string{"completion_tokens", "output_tokens"},
			Total:   []string{"total_tokens"},
		},
		Stream: Stream{
			TypeKeys: []string{"type"},
			Preambles: []string{
				"keepalive", "response.created", "response.queued", "response.in_progress",
				"response.failed", // without its error, which follows in an event of its own
			},
			ErrorPaths: []string{"error", "response.error"},
			ErrorTags:  []Tag{{Path: "type", Value: "error"}},
		},
		Errors: Errors{
			Waits: map[string]time.Duration{"resetsinseconds": time.Second},
		},
	})
}

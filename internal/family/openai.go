package family

import "time"

// OpenAI's API, which most other providers and servers also speak.
func init() {
	register(API{
		Name: "openai",
		Paths: Paths{
			Inference: []string{
				"completions", "responses", "compact", "embeddings", "moderations",
				"generations", "edits", "variations", "speech", "transcriptions", "translations",
			},
			Counting:    []string{"input_tokens"},
			Reading:     []string{"cancel", "search"},
			Jobs:        []string{"videos", "jobs", "runs", "evals"},
			JobSegments: []string{"videos", "async"},
			Stored: []string{
				"files", "uploads", "batches", "threads", "assistants", "conversations", "sessions", "containers",
				"vector_stores", "fine_tuning",
			},
			Apart: map[string][]string{
				CountTokens:   {"input_tokens"},
				Embeddings:    {"embeddings"},
				"moderations": {"moderations"},
				"images":      {"generations", "edits", "variations"},
				"audio":       {"speech", "transcriptions", "translations"},
				"videos":      {"videos"},
			},
			Listed: []string{"models", "responses", "completions", "videos"},
			Kinds:  map[string][]string{speech: {"speech"}},
			ModelWords: map[string][]string{
				Embeddings:    {`embed(ding|\b)`, `\bemb\b`, `\bada(-?002|$)`},
				"moderations": {`moderation`},
				"images":      {`dall-?e`, `\bimage\b`},
				"audio":       {`whisper`, `transcribe`},
				speech:        {`\btts\b`},
				Chat:          {`gpt|^o\d|chat|instruct`},
			},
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
			Prefaces:   []string{"tools", "instructions"},
			Turns:      []string{"messages", "input", "prompt"},
			CacheKeys:  []string{"prompt_cache_key"},
			Jobs:       []string{"background"},
			Appends:    []string{"conversation"},
			Attempt:    "X-Stainless-Retry-Count",
			First:      "0",
		},
		State: State{
			Collections: []string{
				"responses", "completions", "conversations", "files", "uploads", "batches", "threads", "assistants",
				"containers", "vector_stores", "videos", "jobs",
			},
			Makers:    []string{"responses", "compact"},
			IDKeys:    []string{"file_id", "file_ids", "vector_store_ids", "container_id", "input_file_id", "output_file_id", "error_file_id", "training_file"},
			Prefixes:  []string{"rs_", "cntr_"},
			UserData:  []string{"arguments"},
			Encrypted: []string{"encrypted_content"},
		},
		Usage: Usage{
			Objects: []string{"usage"},
			Foreign: []string{"arguments"},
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
			Openers: []Opener{
				{Type: "response.output_item.added", Path: "item.type", Raw: `"message"`},
				{Type: "response.output_item.added", Path: "item.type", Raw: `"reasoning"`},
				{Type: "response.content_part.added", Path: "part.text", Raw: `""`},
			},
			ErrorPaths: []string{"error", "response.error"},
			ErrorTags:  []Tag{{Path: "type", Value: "error"}},
		},
		Errors: Errors{
			Waits: map[string]time.Duration{"resetsinseconds": time.Second},
		},
	})
}

package family

import "time"

const wholePercent = 100

// OpenAI's API, which most other providers and servers also speak.
func init() {
	register(API{
		Name: "openai",
		Paths: Paths{
			Inference: []string{
				"completions", "responses", "compact", "embeddings", "moderations",
				"generations", "edits", "variations", "speech", "transcriptions", "translations",
			},
			Counting:     []string{"input_tokens"},
			Reading:      []string{"cancel", "search"},
			ReadingParts: []string{"/completions/chatcmpl-"}, // it labels a stored answer, which comes back with its usage
			Jobs:         []string{"videos", "jobs", "runs", "evals"},
			JobSegments:  []string{"videos", "async"},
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
			Opaque:     []string{"format", "encrypted_content", "call_id", "status", "filename", "phase"},
			Results:    []string{"tool_call_id"},
			MaxOutput:  []string{"max_tokens", "max_completion_tokens", "max_output_tokens"},
			Candidates: []string{"n", "best_of"},
			Prefaces:   []string{"tools", "instructions"},
			Turns:      []string{"messages", "input", "prompt"},
			CacheKeys:  []string{"prompt_cache_key"},
			Jobs:       []string{"background"},
			Runs:       []string{"assistant_id", "tool_outputs"},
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
			Objects:         []string{"usage"},
			Foreign:         []string{"arguments", "tool_usage", "svg_usage"},
			Input:           []string{"prompt_tokens", "input_tokens"},
			Cached:          []string{"cached_tokens"},
			Output:          []string{"completion_tokens", "output_tokens"},
			ReasoningWithin: []string{"reasoning_tokens"},
			Total:           []string{"total_tokens"},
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
		Prices: gptPrices(),
		Errors: Errors{
			NotInPlan: []string{`usage not included`},
			Waits:     map[string]time.Duration{"resetsinseconds": time.Second},
			Windows: []PlanWindows{{
				Prefix: "x-codex", Used: "-used-percent", Full: wholePercent,
				Resets:  []string{"-reset-at", "-reset-after-seconds"},
				Covered: map[string]string{"x-codex-credits-has-credits": "true"},
			}},
		},
	})
}

// gptPrices are from OpenAI's guides to vision and to counting tokens, and from public
// recordings. gpt-4o-mini reports 33 times as much for an image, but its rate limit does not.
//
//nolint:mnd // A table of facts.
func gptPrices() Prices {
	usual := Price{
		Message: 4, Priming: 3, ToolPrompt: 12, Schema: 0.8, ToolResult: 8, WrapsInput: true,
		Image: ImagePrice{Side: 512, Each: 170, Base: 85, Longest: 2048, Shortest: 768},
		Sound: 10, Page: 400,

		Features: map[string]int{"web_search": 4400, "file_search": 800, "code_interpreter": 200, "image_generation": 350, "mcp": 400},
	}
	inPatches := func(p Price, each float64, patches int, words ...string) Price {
		p.Words = words
		p.Image = ImagePrice{Side: 32, Each: each, Most: int(each * float64(patches))}
		return p
	}
	reasoning := usual
	reasoning.Words = []string{"gpt-5", "o1", "o3"}
	reasoning.Priming = 2
	reasoning.Image.Each = 140
	reasoning.Image.Base = 70
	return Prices{Names: []string{"gpt", "chatgpt", "o1", "o3", "o4-"}, Versions: []Price{
		inPatches(usual, 1.62, 1536, "4.1-mini"),
		inPatches(usual, 2.46, 1536, "4.1-nano"),
		inPatches(reasoning, 1.72, 1536, "o4-"),
		inPatches(reasoning, 1.2, 1536, "gpt-5-mini", "gpt-5-nano", "gpt-5.2"),
		inPatches(reasoning, 1.2, 2500, "gpt-5.3", "gpt-5.4", "gpt-5.5", "gpt-5.6", "gpt-6"),
		reasoning,
		usual,
	}}
}

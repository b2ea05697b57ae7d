package family

import (
	"strings"
	"time"
)

// Google's Gemini API, and Vertex AI.
func init() {
	register(API{
		Name: "gemini",
		Paths: Paths{
			Inference: []string{
				"generateContent", "streamGenerateContent", "embedContent", "batchEmbedContents",
				"predict", "rawPredict", "streamRawPredict",
			},
			Counting:    []string{"countTokens"},
			Reading:     []string{"computeTokens"},
			Jobs:        []string{"batchGenerateContent", "asyncBatchEmbedContent", "predictLongRunning"},
			Stored:      []string{"files", "tunedModels", "cachedContents"},
			ForOneModel: []string{"cachedContents"},
			Apart: map[string][]string{
				CountTokens: {"countTokens", "computeTokens"},
				Embeddings:  {"embedContent", "batchEmbedContents"},
				"batches":   {"batchGenerateContent", "asyncBatchEmbedContent", "batchPredictionJobs"},
			},
			Listed:  []string{"models", "operations"},
			Project: []string{"projects", "locations", "endpoints"},
			Model: []ModelInPath{{
				Prefix: "/models/", Suffix: ":", Greedy: true, Resource: "models/",
				Posing: map[string]string{"count-tokens": "count_tokens"}, // Claude's, on Vertex
			}, {Prefix: "/tunedModels/", Suffix: ":"}},
			ModelWords: map[string][]string{"images": {`imagen`}, Chat: {`gemini|gemma`}},
			Kinds:      map[string][]string{AnyKind: {"predict", "rawPredict", "generateContent", "streamGenerateContent"}},
			Answering:  []string{":fetchPredictOperation"},
		},
		Auth: Auth{
			KeyHeaders:   []string{"X-Goog-Api-Key"},
			KeyParam:     "key",
			ScopeHeaders: []string{"X-Goog-User-Project"},
			Domains:      []string{"generativelanguage.googleapis.com"},
			Guests:       map[string]string{"/openai/": "Authorization"},
			OwnsPath: func(path string, _ bool) bool {
				return strings.Contains(path, "/models/") && strings.Contains(path, ":")
			},
		},
		Request: Request{
			Schemas:    []string{"tools", "toolConfig"},
			Settings:   []string{"generationConfig", "generation_config"},
			State:      []string{"cachedContent", "cached_content"},
			Unread:     []string{"safetySettings"},
			Opaque:     []string{"mime_type", "mimeType", "thoughtSignature", "thought_signature"},
			MaxOutput:  []string{"maxOutputTokens", "max_output_tokens"},
			Candidates: []string{"candidateCount", "candidate_count"},
			Prefaces:   []string{"systemInstruction", "system_instruction"},
			Turns:      []string{"contents"},
			Requests:   []string{"requests", "generateContentRequest", "generate_content_request"},
		},
		State: State{
			Collections: []string{"files", "cachedContents", "batches"},
			IDKeys:      []string{"fileUri", "file_uri", "fileName"},
			UserData:    []string{"args", "response"},
		},
		Usage: Usage{
			Objects:   []string{"usageMetadata", "usage_metadata"},
			Parts:     []string{"statistics"}, // of one of Vertex's embeddings
			Foreign:   []string{"args", "step_usage"},
			Input:     []string{"promptTokenCount", "total_input_tokens", "token_count"},
			ToolInput: []string{"toolUsePromptTokenCount", "total_tool_use_tokens"},
			Cached:    []string{"cachedContentTokenCount", "total_cached_tokens"},
			Output:    []string{"candidatesTokenCount", "total_output_tokens"},
			Reasoning: []string{"thoughtsTokenCount", "total_thought_tokens", "total_reasoning_tokens"},
			Total:     []string{"totalTokenCount"},
		},
		Prices: geminiPrices(),
		Errors: Errors{
			TooFast: []string{`resource (has been )?exhausted`},
			BadKey:  []string{`unregistered callers`},
			Limits:  []string{"quotavalue", "quotalimitvalue"},
			Waits:   map[string]time.Duration{"retrydelay": time.Second, "quotaresetdelay": time.Second},
		},
	})
}

// geminiPrices are from Google's page on media resolution. An image's size hardly matters.
//
//nolint:mnd // A table of facts.
func geminiPrices() Prices {
	// A body does not name its model, so this lies between the two generations.
	unknown := Price{Message: 1, Schema: 1.2, Image: ImagePrice{Base: 520}, Sound: 30, Video: 180, Page: 380}
	older := unknown
	older.Words = []string{"gemini-1", "gemini-2"}
	older.Image.Base = 258
	older.Video = 295
	older.Page = 258
	newer := unknown
	newer.Words = []string{"gemini-3", "latest"}
	newer.Image.Base = 1120
	newer.Video = 95
	newer.Page = 560
	return Prices{Names: []string{"gemini"}, Marks: []string{"contents"}, Versions: []Price{older, newer, unknown}}
}

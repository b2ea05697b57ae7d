package family

// Those that speak OpenAI's API, and add a word or two.
func init() {
	register(API{
		Name:   "baidu",
		Stream: Stream{ErrorCodes: []string{"error_code"}},
	})
	register(API{
		Name:  "cloudflare",
		Paths: Paths{Project: []string{"accounts"}, Answering: []string{"/ai/run/"}},
	})
	register(API{
		Name:  "dashscope",
		Paths: Paths{Answering: []string{"/text-generation/", "/text-embedding/"}},
	})
	register(API{
		Name:  "deepseek",
		Usage: Usage{Cached: []string{"prompt_cache_hit_tokens"}},
	})
	register(API{
		Name:   "fireworks",
		Limits: Limits{Words: map[string]string{"generated": "output"}},
	})
	register(API{
		Name:  "groq",
		Usage: Usage{Foreign: []string{"usage_breakdown"}},
	})
	register(API{
		Name:   "litellm",
		Limits: Limits{Words: map[string]string{"max_parallel_requests": "concurrency"}},
	})
	register(API{
		Name: "llama.cpp",
		Paths: Paths{
			Inference: []string{"completion", "infill", "embedding", "reranking"},
			Reading:   []string{"apply-template"},
			Apart:     map[string][]string{Embeddings: {"embedding"}, rerank: {"reranking"}},
		},
		Request: Request{MaxOutput: []string{"n_predict"}},
		Usage: Usage{
			Parts:     []string{"timings"},
			Input:     []string{"prompt_n"},
			CacheRead: []string{"cache_n"},
			Output:    []string{"predicted_n"},
		},
	})
	register(API{
		Name:   "minimax",
		Stream: Stream{ErrorCodes: []string{"base_resp.status_code"}},
	})
	register(API{
		Name: "mistral",
		Paths: Paths{
			Inference:  []string{"ocr"},
			Apart:      map[string][]string{"ocr": {"ocr"}},
			ModelWords: map[string][]string{"ocr": {`\bocr\b`}},
		},
		Usage:  Usage{ToolInput: []string{"connector_tokens"}},
		Limits: Limits{Words: map[string]string{"req": "requests"}},
	})
	register(API{
		Name:   "openrouter",
		Stream: Stream{ErrorPaths: []string{"choices.0.error"}},
		Errors: Errors{OutOfCredit: []string{`key limit exceeded`}},
	})
	register(API{
		Name:   "together",
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "x-tokenlimit-", Tokens: true}}},
	})
	register(API{
		Name:    "watsonx",
		Paths:   Paths{Answering: []string{"/text/generation", "/generation/text"}, Reading: []string{"tokenization"}},
		Request: Request{Model: []string{"model_id"}, Unread: []string{"project_id", "space_id"}},
		Usage:   Usage{Input: []string{"input_token_count"}, Output: []string{"generated_token_count"}},
	})
	register(API{
		Name:   "vllm",
		Paths:  Paths{Inference: []string{"score"}, Apart: map[string][]string{rerank: {"score"}}, Answering: []string{"/pooling"}},
		Stream: Stream{ErrorTags: []Tag{{Path: "object", Value: "error"}}},
	})
}

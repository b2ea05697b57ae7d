package family

// Those that speak OpenAI's API, and add a word or two.
func init() {
	register(API{
		Name:  "alephalpha",
		Usage: Usage{Input: []string{"num_tokens_prompt_total"}, Output: []string{"num_tokens_generated"}},
	})
	register(API{
		Name:   "baidu",
		Paths:  Paths{ReadingParts: []string{"/tokenizer/"}},
		Stream: Stream{ErrorCodes: []string{"error_code"}},
	})
	register(API{
		Name: "cloudflare",
		Paths: Paths{
			Project:   []string{"accounts"},
			Answering: []string{"/ai/run/"},
			Model:     []ModelInPath{{Prefix: "/ai/run/", Slashes: true}},
		},
		Usage: Usage{CacheStatus: "Cf-Aig-Cache-Status"},
	})
	register(API{
		Name:  "databricks",
		Paths: Paths{Model: []ModelInPath{{Prefix: "/serving-endpoints/", Suffix: "/", Operations: []string{"invocations"}}}},
	})
	register(API{
		Name:  "dashscope",
		Paths: Paths{Answering: []string{"/text-generation/", "/text-embedding/"}, Reading: []string{"tokenizer"}},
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
		Name:  "helicone",
		Usage: Usage{CacheStatus: "Helicone-Cache"},
	})
	register(API{
		Name:   "kong",
		Errors: Errors{WaitHeaders: []string{"x-ai-ratelimit-retry-after"}}, // its limits may count money, so they are not read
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
		Errors: Errors{
			Fault: []string{
				`requires +jinja`, `jinja exception`, `at (row|line) \d+, column \d+( in source|: +\{)`, `^; \[json\.exception`,
				`schema conversion failed`, `cannot use (both|custom grammar)`, `unknown reasoning format`, `^; '\w+' is required`,
			},
			Sampled: []string{`parse input at pos`, `type error\.316`},
			Quotes:  []string{"last read:", "Failed to parse tools", "Failed to parse messages", "input at pos"},
		},
	})
	register(API{
		Name:   "minimax",
		Stream: Stream{ErrorCodes: []string{"base_resp.status_code"}},
		Errors: Errors{BadKey: []string{`login fail`}},
	})
	register(API{
		Name: "mistral",
		Paths: Paths{
			Inference:  []string{"ocr"},
			Apart:      map[string][]string{"ocr": {"ocr"}},
			ModelWords: map[string][]string{"ocr": {`\bocr\b`}},
		},
		Usage:   Usage{ToolInput: []string{"connector_tokens"}},
		Request: Request{Runs: []string{"inputs"}},
		Limits: Limits{
			Prefixes: []LimitPrefix{{Text: "x-ratelimitbysize-", Tokens: true}},
			Words:    map[string]string{"req": "requests"},
		},
		Errors: Errors{CostHeaders: []string{"X-Ratelimit-Tokens-Query-Cost", "Ratelimitbysize-Query-Cost"}},
	})
	register(API{
		Name:  "moonshot",
		Paths: Paths{Reading: []string{"estimate-token-count"}},
	})
	register(API{
		Name:   "new-api",
		Errors: Errors{Fault: []string{`convert request failed`}},
	})
	register(API{
		Name:   "openrouter",
		Stream: Stream{ErrorPaths: []string{"choices.0.error"}},
		Errors: Errors{OutOfCredit: []string{`key limit exceeded`}},
		Usage:  Usage{CacheStatus: "X-Openrouter-Cache-Status"},
	})
	register(API{
		Name:  "portkey",
		Usage: Usage{CacheStatus: "X-Portkey-Cache-Status"},
	})
	register(API{
		Name: "replicate",
		Paths: Paths{Model: []ModelInPath{
			{Prefix: "/models/", Suffix: "/", Greedy: true, Slashes: true, Operations: []string{"predictions"}},
			{Prefix: "/v1/deployments/", Suffix: "/", Greedy: true, Slashes: true, Operations: []string{"predictions"}},
		}},
		Usage: Usage{Output: []string{"output_token_count"}},
	})
	register(API{
		Name:   "together",
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "x-tokenlimit-", Tokens: true}}},
	})
	register(API{
		Name:   "upstage",
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "x-upstage-ratelimit-"}}, Words: map[string]string{"interval": "window"}},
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

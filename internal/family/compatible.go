package family

// Those that speak OpenAI's API, and add a word or two.
func init() {
	register(API{
		Name:   "baidu",
		Stream: Stream{ErrorCodes: []string{"error_code"}},
	})
	register(API{
		Name:  "deepseek",
		Usage: Usage{Cached: []string{"prompt_cache_hit_tokens"}},
	})
	register(API{
		Name:    "llama.cpp",
		Paths:   Paths{Inference: []string{"completion"}},
		Request: Request{MaxOutput: []string{"n_predict"}},
	})
	register(API{
		Name:   "minimax",
		Stream: Stream{ErrorCodes: []string{"base_resp.status_code"}},
	})
	register(API{
		Name:  "mistral",
		Paths: Paths{Inference: []string{"ocr"}},
	})
	register(API{
		Name:   "openrouter",
		Stream: Stream{ErrorPaths: []string{"choices.0.error"}},
		Errors: Errors{OutOfCredit: []string{`key limit exceeded`}},
	})
	register(API{
		Name:   "together",
		Limits: []LimitHeaders{{Prefix: "x-tokenlimit-", Tokens: true}},
	})
	register(API{
		Name:   "vllm",
		Paths:  Paths{Inference: []string{"score"}},
		Stream: Stream{ErrorTags: []string{"object"}},
	})
}

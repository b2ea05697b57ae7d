package family

import "time"

// Hugging Face's inference API, and its servers, TGI and TEI.
func init() {
	register(API{
		Name: "huggingface",
		Paths: Paths{
			Inference: []string{"generate", "generate_stream"},
			Answering: []string{"/hf-inference/"},
			Model: []ModelInPath{
				{Prefix: "/hf-inference/models/", Suffix: "/pipeline/", Slashes: true},
				{Prefix: "/hf-inference/models/", Suffix: "/v1/", Slashes: true},
				{Prefix: "/hf-inference/models/", Slashes: true},
			},
			ModelWords: map[string][]string{
				Embeddings: {`\b(bge|e5|gte|voyage)\b`, `all-minilm`, `mpnet`},
				"images":   {`\bflux\b`, `diffusion`},
				Chat:       {`llama|qwen|mistral|mixtral|deepseek`},
			},
		},
		Request: Request{
			Settings:  []string{"parameters"},
			MaxOutput: []string{"max_new_tokens"},
			Turns:     []string{"inputs"},
		},
		Usage: Usage{
			Input:   []string{"input_length"},
			Output:  []string{"generated_tokens"},
			Headers: UsageHeaders{Input: "X-Prompt-Tokens", Output: "X-Generated-Tokens"},
		},
		Errors: Errors{
			Busy:  []string{`(is|currently) loading`},
			Waits: map[string]time.Duration{"estimatedtime": time.Second},
		},
	})
	register(API{
		Name:  "text-embeddings-inference",
		Usage: Usage{Headers: UsageHeaders{Input: "X-Compute-Tokens"}},
	})
}

package family

import "time"

// Cohere's API.
func init() {
	register(API{
		Name: "cohere",
		Paths: Paths{
			Inference: []string{"chat", "generate", "embed", "rerank", "classify"},
			Reading:   []string{"tokenize", "detokenize"},
			Apart: map[string][]string{
				CountTokens: {"tokenize", "detokenize"},
				Embeddings:  {"embed"},
				rerank:      {"rerank"},
				"classify":  {"classify"},
			},
			ModelWords: map[string][]string{rerank: {`rerank`}},
		},
		Usage: Usage{
			Objects: []string{"tokens"}, // its billed_units leave out the preamble
			Foreign: []string{"parameters"},
		},
		Stream: Stream{Preambles: []string{"message-start", "content-start"}, ErrorPaths: []string{"delta.error"}},
		Errors: Errors{Fault: []string{`no valid (tool call or )?response generated`}},
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "x-trial-endpoint-call-", Window: time.Minute}}},
	})
}

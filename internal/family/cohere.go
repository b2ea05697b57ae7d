package family

import "time"

// Cohere's API.
func init() {
	register(API{
		Name: "cohere",
		Paths: Paths{
			Inference: []string{"chat", "generate", "embed", "rerank", "classify"},
			Apart: map[string][]string{
				countTokens: {"tokenize", "detokenize"},
				embeddings:  {"embed"},
				rerank:      {"rerank"},
				"classify":  {"classify"},
			},
		},
		Stream: Stream{Preambles: []string{"message-start"}},
		Limits: Limits{Prefixes: []LimitPrefix{{Text: "x-trial-endpoint-call-", Window: time.Minute}}},
	})
}

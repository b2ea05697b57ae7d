package family

// Ollama's own API.
func init() {
	register(API{
		Name: "ollama",
		Paths: Paths{
			Inference: []string{"chat", "generate", "embed"},
			Apart:     map[string][]string{embeddings: {"embed"}},
		},
		Request: Request{
			Schemas:   []string{"format"},
			Settings:  []string{"options"},
			MaxOutput: []string{"num_predict"},
		},
		Usage: Usage{
			Input:  []string{"prompt_eval_count"},
			Output: []string{"eval_count"},
		},
	})
}

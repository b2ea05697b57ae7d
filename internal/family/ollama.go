package family

import "strings"

// Ollama's own API.
func init() {
	register(API{
		Name: "ollama",
		Paths: Paths{
			Inference: []string{"chat", "generate", "embed"},
			Reading:   []string{"show", "pull"},
			Apart:     map[string][]string{Embeddings: {"embed"}},
		},
		Auth: Auth{Signer: publicKey},
		Request: Request{
			Schemas:   []string{"format"},
			Settings:  []string{"options"},
			MaxOutput: []string{"num_predict"},
		},
		Usage: Usage{
			Input:  []string{"prompt_eval_count"},
			Output: []string{"eval_count"},
		},
		Errors: Errors{
			Fault:  []string{`missing data required for`, `image: unknown format`},
			Quotes: []string{"error parsing tool call"},
		},
	})
}

// ed25519Key begins a public key of that kind, in SSH's form and base64.
const ed25519Key = "AAAAC3NzaC1lZDI1NTE5"

// publicKey reads the signature of Ollama's client: "key:signature".
func publicKey(value string) (key string, ok bool) {
	if !strings.HasPrefix(value, ed25519Key) {
		return "", false
	}
	key, _, ok = strings.Cut(value, ":")
	return key, ok
}

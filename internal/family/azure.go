package family

import "strings"

// Azure serves OpenAI's API by deployment, and under keys of its own.
func init() {
	register(API{
		Name: "azure",
		Paths: Paths{
			Model: []ModelInPath{{Prefix: "/deployments/", Suffix: "/"}},
		},
		Auth: Auth{
			KeyHeaders: []string{"Api-Key", "Ocp-Apim-Subscription-Key"},
			Domains:    []string{"azure.com", "azure-api.net"},
			Guests:     map[string]string{"/anthropic/": "X-Api-Key"},
			OwnsPath:   func(path string, _ bool) bool { return strings.Contains(path, "/openai/deployments/") },
		},
		Limits: Limits{Words: map[string]string{"renewalperiod": "window"}},
	})
}

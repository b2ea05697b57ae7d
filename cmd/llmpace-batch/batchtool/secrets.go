package batchtool

import (
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/pool"
)

// minSecret is the length of the shortest key to hide in the output. A shorter one
// is a placeholder such as "none", and hiding it would garble replies.
const minSecret = 8

var secretName = regexp.MustCompile(`(?i)auth|key|token|secret|sig|password|cookie`)

// secrets are the credentials of a run, which providers quote when they refuse them.
type secrets []string

func secretsOf(cfg pool.Config) (s secrets) {
	add := func(value string) {
		if words := strings.Fields(value); len(words) > 0 {
			s = append(s, words[len(words)-1]) // without a scheme, such as "Bearer"
		}
	}
	isSecret := func(name string) bool {
		return secretName.MatchString(name) || slices.ContainsFunc(cfg.SecretHeaders, func(pattern string) bool {
			matched, _ := path.Match(strings.ToLower(pattern), strings.ToLower(name))
			return matched
		})
	}
	for _, e := range cfg.Endpoints {
		add(e.APIKey)
		for name, value := range e.Headers {
			if isSecret(name) {
				add(value)
			}
		}
		base, _ := url.Parse(e.BaseURL) // validated
		password, _ := base.User.Password()
		add(password)
		for name, values := range base.Query() {
			if isSecret(name) {
				add(values[0])
			}
		}
	}
	return s
}

// hide returns text for the output, which may hold a prompt but never a key.
func (s secrets) hide(text string) string {
	for _, secret := range s {
		if len(secret) >= minSecret {
			text = strings.ReplaceAll(text, secret, message.Hidden)
		}
	}
	return text
}

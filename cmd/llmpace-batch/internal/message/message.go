// Package message makes what a provider says of a failure fit for a console: one
// short line, with no key and nothing of the prompt.
package message

import (
	"html"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"
)

// MostRead is how much of a reply is searched for its message.
const MostRead = 64 << 10

// paths are where JSON replies have their message.
var paths = []string{
	"error.message",    // OpenAI, Anthropic, Gemini, Azure
	"0.error.message",  // Gemini, at its OpenAI-compatible URL
	"error",            // Ollama, Text Generation Inference
	"message",          // Azure's gateway, Bedrock, Cohere
	"Message",          // AWS
	"detail",           // servers made with FastAPI
	"detail.0.msg",     // and their checks of a request
	"errors.0.message", // Cloudflare

	// Gateways and home-made servers.
	"msg", "error.msg", "error.detail", "message.detail", "message.message", "detail.message", "detail.error",
}

var (
	title  = regexp.MustCompile(`(?is)<title[^>]*>(.+?)</title>`)
	markup = regexp.MustCompile(`(?is)<script.*?</script>|<style.*?</style>|<!--.*?-->|<[^>]*>`)
)

// Of returns the message in the body of a failed reply, or "" if it has none.
// It may quote a key or a prompt: see [Safe].
func Of(body []byte) string {
	text := strings.TrimSpace(string(body[:min(len(body), MostRead)]))
	switch {
	case strings.HasPrefix(text, "<"):
		if match := title.FindStringSubmatch(text); match != nil {
			text = match[1]
		}
		return html.UnescapeString(markup.ReplaceAllString(text, " "))
	case strings.HasPrefix(text, "{"), strings.HasPrefix(text, "[{"), strings.HasPrefix(text, "[") && gjson.Valid(text):
		for _, path := range paths {
			if found := gjson.Get(text, path).Str; found != "" {
				return found
			}
		}
		return "" // the rest is as likely to be the request as an explanation
	}
	return text
}

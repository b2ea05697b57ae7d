package batchtool

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/retry"
)

// The codes of failures that are no [retry.Class].
const (
	noReply  = "no_reply"
	badReply = "bad_reply"
)

// A trouble is a failure as the console shows it.
type trouble struct {
	code   string // as in the output
	status int    // 0 if there was no reply
	text   string // with no key and no prompt
}

// classify is for a reply that is no success. The pool leaves a redirect to its caller.
func classify(resp *http.Response, body []byte) retry.Class {
	return retry.Classify(max(resp.StatusCode, http.StatusBadRequest), resp.Header, body, time.Now()).Class
}

// replyTrouble describes the reply to a request, in the provider's own words.
func (s secrets) replyTrouble(code string, status int, reply, request []byte) trouble {
	text := strings.TrimSpace(fmt.Sprint(status, " ", http.StatusText(status)))
	if said := message.Safe(message.Of(reply), s, request); said != "" && said != text {
		text += ": " + said
	}
	return trouble{code: code, status: status, text: text}
}

func (s secrets) errorTrouble(code string, err error, request []byte) trouble {
	return trouble{code: code, text: message.Safe(err.Error(), s, request)}
}

// passing reports whether the same request may succeed later, with nothing changed.
func (t trouble) passing() bool {
	return t.code == noReply || t.code == retry.Overloaded.String() || t.code == retry.RateLimited.String()
}

func (t trouble) advice() string {
	switch {
	case t.passing():
		return "This may pass, so another run may get them."
	case t.code == retry.BadCredential.String():
		return "Check the API key, and that it is for this endpoint."
	case t.code == retry.QuotaSpent.String():
		return "Add credit, or wait until the quota is renewed."
	case t.status == http.StatusNotFound:
		return "Check the name of the model, and the base URL."
	case t.code == retry.Forbidden.String():
		return "Check that this key may use this model, and from this network."
	case t.code == retry.TooLarge.String():
		return "Shorten those requests or their max_tokens, or raise the limit or the cap that they exceed."
	case t.code == badReply, t.status == http.StatusMethodNotAllowed, 0 < t.status && t.status < http.StatusBadRequest:
		return "Look at the replies in the output, and check that the base URL is that of the API."
	}
	return "The same requests would be refused again, so mend or remove them."
}

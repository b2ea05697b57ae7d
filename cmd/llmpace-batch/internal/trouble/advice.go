package trouble

import (
	"net/http"
	"regexp"

	"github.com/llmpace/llmpace/retry"
)

var (
	// noSuchModel must not match a request's own fault, such as a parameter that is
	// "not supported with this model". So only a name may stand between its words.
	noSuchModel = regexp.MustCompile(`(?i)\b(invalid|unknown|unsupported|no such) model(:|\.?$| name| id| ['"` + "`" + `])|not a valid model|` +
		`\b(model|deployment)( for this resource|:? \S+)?[ _](is |was )?(not[ _]found|does not exist|doesn't exist)`)

	aboutModel = regexp.MustCompile(`(?i)\bmodels?\b`)

	// aboutPart marks a refusal that names the model, but is for what one request holds.
	aboutPart = regexp.MustCompile(`(?i)\b(image|audio|video|file|tool|function|parameter|prompt|input|content)s?\b`)

	// barred tells a 403 for the key, the model or the place from one for a prompt.
	barred = regexp.MustCompile(`(?i)\b(model|key|scopes?|country|region|location)\b`)

	redirectLoop = regexp.MustCompile(`stopped after \d+ redirects`)
)

// passing reports whether the same request may succeed later, with nothing changed.
func (t Trouble) passing() bool {
	return t.cause == NoReply && !redirectLoop.MatchString(t.text) || t.Is(retry.Overloaded) || t.Is(retry.RateLimited)
}

// blames reports whether the text names something, and no part of the request.
func (t Trouble) blames(what *regexp.Regexp) bool {
	return what.MatchString(t.text) && !aboutPart.MatchString(t.text)
}

func (t Trouble) lacksModel() bool {
	missing := t.status == http.StatusNotFound && t.blames(aboutModel)
	return t.Is(retry.Fatal) && (missing || noSuchModel.MatchString(t.text))
}

// refusesModel reports whether any request for the same model would fare the same.
func (t Trouble) refusesModel() bool {
	return t.lacksModel() || t.Is(retry.QuotaSpent) || t.Is(retry.Forbidden) && t.blames(barred)
}

func (t Trouble) advice() string {
	switch {
	case t.passing():
		return "This may pass, so another run may get them."
	case t.status == http.StatusProxyAuthRequired:
		return "Check the user and password of the proxy, in HTTP_PROXY or HTTPS_PROXY."
	case t.Is(retry.BadCredential):
		return "Check the API key, and that it is for this endpoint."
	case t.Is(retry.QuotaSpent):
		return "Add credit, or wait until the quota is renewed."
	case t.status == http.StatusNotFound, t.lacksModel():
		return "Check the name of the model, and the base URL."
	case t.Is(retry.Forbidden):
		return "Check that this key may use this model, and from this network."
	case t.Is(retry.TooLarge):
		return "Shorten those requests or their max_tokens, or raise the limit or the cap that they exceed."
	case redirectLoop.MatchString(t.text):
		return "Check that the base URL is that of the API, and needs no signing in."
	case t.Code == BadReply, t.status == http.StatusMethodNotAllowed, 0 < t.status && t.status < http.StatusBadRequest:
		return "Look at the replies in the output, and check that the base URL is that of the API."
	}
	return "The same requests would be refused again, so mend or remove them."
}

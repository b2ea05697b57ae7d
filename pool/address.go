package pool

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// An address is what decides a call's lanes.
type address struct {
	identity
	origin origin // zero for a relative URL
	path   string // escaped
	model  string

	inference bool // it runs a model
	free      bool // it costs no tokens
	pinned    bool // only the endpoint that it addresses can answer it
	climbs    bool // its path has "..", so it lies under no endpoint

	keyHash, scopeHash uint64
}

// An origin is a scheme, host and port in a form that can be compared.
type origin struct{ scheme, host, port string }

func originOf(u *url.URL) origin {
	o := origin{u.Scheme, strings.ToLower(u.Hostname()), u.Port()}
	if o.scheme == "https" && o.port == "443" || o.scheme == "http" && o.port == "80" {
		o.port = ""
	}
	return o
}

func (o origin) String() string {
	if o.port == "" {
		return o.host
	}
	return o.host + ":" + o.port
}

// addressOf describes a request from all but its body.
func addressOf(req *http.Request) address {
	path := req.URL.Path
	a := address{identity: identify(req), origin: originOf(req.URL), path: cmp.Or(req.URL.Opaque, req.URL.EscapedPath()), climbs: climbs(path)}
	_, a.model, _ = cutModel(path)

	verb := strings.TrimSuffix(path, "/")
	verb = verb[strings.LastIndexAny(verb, "/:")+1:]
	stored := false
	for segment := range strings.SplitSeq(path, "/") {
		stored = stored || isStored(segment)
	}
	counts := verb == "count_tokens" || verb == "countTokens"
	a.inference = req.Method == http.MethodPost && !stored && (counts || isInference(verb))
	a.free = req.Method != http.MethodPost || stored || counts
	a.pinned = !a.inference || a.signed || req.Response != nil // a redirect means the place that it names
	return a
}

// isInference reports whether a path that ends in verb runs a model. Calls
// outside this list stay where they point: moving one wrongly would lose it.
func isInference(verb string) bool {
	switch verb {
	case "completions", "complete", "completion", "responses", "messages", "chat", "generate", "generate_stream",
		"embeddings", "embed", "rerank", "score", "classify", "moderations", "ocr",
		"generations", "edits", "variations", "speech", "transcriptions", "translations",
		"generateContent", "streamGenerateContent", "embedContent", "batchEmbedContents",
		"predict", "rawPredict", "streamRawPredict",
		"converse", "converse-stream", "invoke", "invoke-with-response-stream":
		return true
	}
	return false
}

// isStored reports whether a path segment names something that a provider keeps.
func isStored(segment string) bool {
	switch segment {
	case "files", "uploads", "batches", "threads", "assistants", "conversations", "sessions", "containers",
		"vector_stores", "fine_tuning", "tunedModels", "cachedContents":
		return true
	}
	return false
}

// climbs reports whether some server might read a decoded path as leading upward.
func climbs(path string) bool {
	if !strings.Contains(path, "..") && !strings.Contains(path, "%") {
		return false
	}
	path = strings.NewReplacer("%2e", ".", "%2f", "/", "%5c", "/", `\`, "/", ";", "/").Replace(strings.ToLower(path))
	return strings.Contains("/"+path+"/", "/../")
}

// leavesOrigin reports whether req follows redirects that have led away from
// the origin for which its credentials were meant. An http.Client drops only
// Authorization then, and keeps even that for another port or a subdomain.
func leavesOrigin(req *http.Request) bool {
	to := originOf(req.URL)
	for r := req.Response; r != nil && r.Request != nil; r = r.Request.Response {
		if originOf(r.Request.URL) != to {
			return true
		}
	}
	return false
}

package wire

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/tokens"
)

// A Request is a caller's request, read once for all its attempts. It must not
// be copied after Read.
type Request struct {
	Credentials
	Origin origin.Origin // zero for a relative URL
	Path   string        // escaped
	Model  string

	Input, MaxOutput int // in tokens, as estimated

	Inference bool // it runs a model
	Pinned    bool // only the endpoint that it addresses can answer it
	Climbs    bool // its path has "..", so it lies under no endpoint
	Once      bool // its body cannot be sent again
	Resent    bool // it is an SDK's own retry

	free    bool // it costs no tokens
	req     *http.Request
	payload payload
}

// retryCountHeader is how the SDKs of OpenAI and Anthropic number their own retries.
const retryCountHeader = "X-Stainless-Retry-Count"

// Read takes over req, and describes it. The counter may be nil. Call Close
// afterwards, whatever Read returns.
func (r *Request) Read(req *http.Request, counter tokens.Counter) error {
	if err := r.payload.read(req); err != nil {
		return err
	}
	if req.URL == nil {
		return errors.New("pool: the request has no URL")
	}
	r.req = req
	if leavesOrigin(req) {
		r.req = withoutCredentials(req)
	}
	r.readHead()
	r.readBody(counter)
	return nil
}

// Close lets go of the body, once no more attempts will be made.
func (r *Request) Close() { r.payload.close() }

func (r *Request) readHead() {
	u := r.req.URL
	r.Credentials = credentialsOf(r.req)
	r.Origin = origin.Of(u)
	r.Path = cmp.Or(u.Opaque, u.EscapedPath())
	r.Climbs = Climbs(u.Path)
	_, r.Model, _ = cutModel(u.Path)

	op := operationOf(r.req.Method, u.Path)
	r.Inference = op == inference || op == counting
	r.free = op == storage || op == counting
	redirected := r.req.Response != nil // a redirect means the place that it names
	r.Pinned = !r.Inference || r.Signed || redirected
	if count := r.req.Header[retryCountHeader]; len(count) > 0 {
		r.Resent = count[0] != "0"
	}
}

func (r *Request) readBody(counter tokens.Counter) {
	r.Once = r.payload.large && r.req.GetBody == nil
	switch {
	case r.free:
	case r.payload.large:
		r.Input = tokens.Media
		r.Pinned = true // it may refer to anything
	default:
		body := tokens.Estimate(r.payload.bytes(), counter)
		r.Input = body.Input
		r.MaxOutput = body.MaxOutput
		r.Model = cmp.Or(r.Model, body.Model)
		r.Pinned = r.Pinned || body.Stateful
	}
}

// leavesOrigin reports whether req follows redirects that have led away from
// the origin for which its credentials were meant. An http.Client drops only
// Authorization then, and keeps even that for another port or a subdomain.
func leavesOrigin(req *http.Request) bool {
	for r := req.Response; r != nil && r.Request != nil; r = r.Request.Response {
		if origin.Of(r.Request.URL) != origin.Of(req.URL) {
			return true
		}
	}
	return false
}

// withoutCredentials returns a copy of a redirected request that is safe to send.
func withoutCredentials(req *http.Request) *http.Request {
	safe := req.Clone(req.Context())
	dropCredentials(safe.Header, safe.URL)
	safe.URL.RawQuery = req.URL.RawQuery // the redirect's own
	return safe
}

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
	req       *http.Request
	payload   payload
	op        operation
	keyHeader string // where the caller's key was
	signed    bool
}

// A Description is what a request tells of its call.
type Description struct {
	Credentials
	Origin origin.Origin // zero if the URL is only a path
	Path   string        // escaped
	Model  string

	// Operation is empty for text generation, and otherwise one of a fixed set of names.
	Operation string

	// Path[ProjectStart:ProjectEnd] names the project, if the path does.
	ProjectStart, ProjectEnd int

	Input, MaxOutput int // in tokens, as estimated

	Inference bool // it runs a model
	Pinned    bool // only the endpoint that it addresses can answer it
	Climbs    bool // its path has "..", so it lies under no endpoint
	Once      bool // its body cannot be sent again
	Resent    bool // it is an SDK's own retry
}

// retryCountHeader is how the SDKs of OpenAI and Anthropic number their own retries.
const retryCountHeader = "X-Stainless-Retry-Count"

// Read takes over req, and describes it. The counter may be nil. Call Close
// afterwards, whatever Read returns.
func (r *Request) Read(req *http.Request, counter tokens.Counter) (d Description, err error) {
	if err := r.payload.read(req); err != nil {
		return d, err
	}
	if req.URL == nil {
		return d, errors.New("pool: the request has no URL")
	}
	r.req = req
	if leavesOrigin(req) {
		r.req = withoutCredentials(req)
	}
	r.readHead(&d)
	r.readBody(&d, counter)
	return d, nil
}

// Close lets go of the body, once no more attempts will be made.
func (r *Request) Close() { r.payload.close() }

func (r *Request) readHead(d *Description) {
	u := r.req.URL
	d.Credentials, r.keyHeader = credentialsOf(r.req)
	r.signed = d.Signed
	r.op, d.Operation = operationOf(r.req.Method, u.Path)

	d.Origin = origin.Of(u)
	d.Path = cmp.Or(u.Opaque, u.EscapedPath())
	d.ProjectStart, d.ProjectEnd = projectIn(d.Path)
	d.Climbs = Climbs(u.Path)
	_, d.Model, _ = cutModel(u.Path)
	d.Inference = r.op.usesModel()
	redirected := r.req.Response != nil // a redirect means the place that it names
	d.Pinned = !d.Inference || d.Signed || redirected
	if count := r.req.Header[retryCountHeader]; len(count) > 0 {
		d.Resent = count[0] != "0"
	}
}

func (r *Request) readBody(d *Description, counter tokens.Counter) {
	d.Once = r.payload.large && r.req.GetBody == nil
	switch {
	case r.op.free():
	case r.payload.large:
		d.Input = tokens.Media
		d.Pinned = true // it may refer to anything
	default:
		body := tokens.Estimate(r.payload.bytes(), counter)
		d.Input = body.Input
		d.MaxOutput = body.MaxOutput
		d.Model = cmp.Or(d.Model, body.Model)
		d.Pinned = d.Pinned || body.Stateful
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

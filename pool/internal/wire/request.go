package wire

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/estimate"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/wire/azure"
	"github.com/llmpace/llmpace/pool/internal/wire/model"
	"github.com/llmpace/llmpace/pool/internal/wire/operation"
	"github.com/llmpace/llmpace/pool/internal/wire/payload"
	"github.com/llmpace/llmpace/pool/internal/wire/secret"
	"github.com/llmpace/llmpace/pool/internal/wire/watchdog"
	"github.com/llmpace/llmpace/tokens"
)

// Settings are a pool's, for all its requests. They never change.
type Settings struct {
	Counter  tokens.Counter // may be nil
	Secrets  secret.Rules
	Timeouts Timeouts

	HasEndpoints bool

	// Holders is told of the state that replies name. It is nil where a call has only
	// one place to go, and then no marks are read.
	Holders *affinity.Holders
}

// Timeouts bound a provider's silence.
type Timeouts = watchdog.Timeouts

// A Request is a caller's request, read once for all its attempts. It must not
// be copied after Read.
type Request struct {
	req         *http.Request
	settings    *Settings
	payload     payload.Payload
	credentials Credentials
	keyHeader   string // where the caller's key was
	model       string
	op          operation.Operation
	asResource  bool // its body may name the model as a resource
	classic     bool // it is in Azure's older form
	stateful    bool // its body says that it may name state, or start a job
	silences    int  // attempts that a default time-out has ended
}

// A Description is what a request tells of its call.
type Description struct {
	Credentials
	Origin origin.Origin // zero if the URL is only a path
	Path   string        // escaped
	Model  string

	// Operation is empty for text generation, and otherwise one of a fixed set of names.
	Operation string

	// Kind is that of the model that it runs: empty for text, or family.AnyKind.
	Kind string

	// Path[ProjectStart:ProjectEnd] names the project, if the path does.
	ProjectStart, ProjectEnd int

	Input, MaxOutput int // in tokens, as estimated
	Rough            int // the part of Input that is least sure

	Marks *affinity.Marks // nil if none were read

	// SendBy is set if a signature covers its host and body, and is when that goes stale.
	SendBy time.Time

	Free    bool // it costs no tokens
	Partial bool // the provider may add to its input
	Traits
}

// Traits decide where a call may go.
type Traits struct {
	Inference bool // it runs a model
	Unread    bool // its body is compressed or sent as it comes, so it cannot be changed
	Pinned    bool // only the endpoint that it addresses can answer it
	Stores    bool // it makes new state and names none, so its session's endpoint may have it
	Classic   bool // it is in Azure's older form
	Climbs    bool // its path has "..", so it lies under no endpoint
	Resent    bool // it is an SDK's own retry
}

// Read takes over req, and describes it. Call Close afterwards, whatever Read returns.
func (r *Request) Read(req *http.Request, s *Settings, d *Description) error {
	r.req = req
	r.settings = s
	if req.URL != nil {
		r.readHead(d)
	}
	if err := r.payload.Read(req, r.need()); err != nil {
		return err
	}
	if req.URL == nil {
		return errors.New("pool: the request has no URL")
	}
	r.readBody(d)
	r.model = d.Model
	return nil
}

// need returns how much it matters to have the whole body before the first attempt.
func (r *Request) need() payload.Need {
	switch kind := first(r.req.Header, "Content-Type"); {
	case !r.op.UsesModel():
		return payload.Optional
	case r.settings.HasEndpoints && (strings.HasPrefix(kind, "application/json") || strings.HasPrefix(kind, "multipart/")):
		return payload.Required // its model decides where it goes
	}
	return payload.Wanted
}

// Close lets go of the body, once no more attempts will be made.
func (r *Request) Close() { r.payload.Close() }

func (r *Request) readHead(d *Description) {
	if leavesOrigin(r.req) {
		r.req = withoutSecrets(r.req, r.settings.Secrets)
	}
	u := r.req.URL
	r.credentials, r.keyHeader = credentialsOf(r.req)
	d.Credentials = r.credentials
	if d.seal != nil {
		d.SendBy = sendBy(time.Now(), d.seal, r.req.Header)
	}
	var verb string
	d.Model, verb = model.InPath(u.Path)
	r.op = operation.Of(r.req.Method, u.Path, verb)
	if r.op.Class == operation.Storage && d.Model != "" { // a deployment may be named "assistants"
		r.op = operation.Of(r.req.Method, strings.Replace(u.Path, "/"+d.Model+"/", "/", 1), verb)
	}
	d.Operation = r.op.Lane
	d.Kind = r.op.ModelKind()
	r.classic = azure.Classic(u)
	r.asResource = d.Model != "" && !r.classic

	d.Origin = origin.Of(u)
	d.Path = cmp.Or(u.Opaque, u.EscapedPath())
	d.ProjectStart, d.ProjectEnd = operation.ProjectIn(d.Path)
	d.Climbs = operation.Climbs(u.Path)
	d.Inference = r.op.UsesModel()
	d.Classic = r.classic
	d.Resent = isResent(r.req.Header)
}

func (r *Request) readBody(d *Description) {
	streamed := r.payload.Streamed()
	d.Unread = streamed || first(r.req.Header, "Content-Encoding") != ""
	form, isForm := r.form()
	r.op.Billed = r.op.Billed || r.runsOnStored()
	d.Free = r.op.Free()
	switch {
	case r.op.ForOneModel():
		d.Model = model.OfResource(tokens.Estimate(r.payload.Bytes(), nil).Model)
		r.asResource = true
	case r.op.Class == operation.Storage && d.Free:
	case d.Unread || isForm:
		d.Input = tokens.Media
		d.Model = cmp.Or(d.Model, form.Model())
	default:
		body := estimate.Of(r.payload.Bytes(), d.Model, r.counter())
		d.Input = body.Input
		d.Rough = body.Rough
		d.MaxOutput = body.MaxOutput
		d.Model = cmp.Or(d.Model, body.Model)
		r.stateful = body.Stateful
	}
	if d.Free {
		d.Input = 0
		d.Rough = 0
		d.MaxOutput = 0
	}
	stays, held := r.stateful, false
	if r.settings.Holders != nil {
		r.readMarks(d)
		stays = d.Marks.Stays
		held = len(d.Marks.State) > 0
	}
	redirected := r.req.Response != nil // a redirect means the place that it names
	d.Partial = !d.Inference || d.Unread || r.stateful || held
	usesAccount := !d.Inference || stays
	d.Pinned = usesAccount && !held || streamed || redirected
	posted := r.op.Class == operation.Storage && r.req.Method == http.MethodPost
	d.Stores = (posted || stays) && !held && !redirected
}

// counter returns none for a call whose count is not needed.
func (r *Request) counter() tokens.Counter {
	if r.op.Free() {
		return nil
	}
	return r.settings.Counter
}

func (r *Request) readMarks(d *Description) {
	var id string
	if !d.Inference {
		id = operation.IDIn(r.req.URL.Path)
	}
	marks := affinity.Read(id, d.Model, r.payload.Bytes())
	if r.op.Class != operation.Inference || d.Operation != "" { // only text is cached
		marks = affinity.Marks{State: marks.State, Stays: marks.Stays}
	}
	d.Marks = &marks
}

func (r *Request) form() (model.Form, bool) {
	return model.FormOf(first(r.req.Header, "Content-Type"), r.payload.Bytes())
}

// dropSeal takes out the rest of a signature whose key has been taken out.
func (r *Request) dropSeal(h http.Header) {
	if seal := r.credentials.seal; seal != nil {
		for _, name := range seal.Headers {
			h.Del(name)
		}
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

// withoutSecrets returns a copy of a redirected request that is safe to send.
func withoutSecrets(req *http.Request, rules secret.Rules) *http.Request {
	safe := req.Clone(req.Context())
	callers, _ := credentialsOf(req)
	rules.Drop(safe, callers.keys())
	dropCredentials(safe.Header, safe.URL)
	safe.URL.RawQuery = req.URL.RawQuery // the redirect's own
	return safe
}

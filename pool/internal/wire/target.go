package wire

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/wire/azure"
	"github.com/llmpace/llmpace/pool/internal/wire/model"
	"github.com/llmpace/llmpace/pool/internal/wire/secret"
)

// A Target is how to address one endpoint. It never changes.
type Target struct {
	Base      *url.URL
	Key       string
	KeyHeader string // if empty, the one that the API expects
	Headers   map[string]string
	Transport http.RoundTripper // in place of the pool's, if not nil
	Place     affinity.Place
	Secrets   secret.Rules // as they are when a call is sent, and not when it came
}

// Path returns the escaped path of t's base URL, without a final slash.
func (t *Target) Path() string { return strings.TrimRight(t.Base.EscapedPath(), "/") }

// hasOwnDeployment reports whether t's base URL names a deployment that is not Azure's.
// Its id stands where a model would, and is none.
func (t *Target) hasOwnDeployment() bool {
	inBase, _ := model.InPath(t.Base.Path + "/")
	return inBase != "" && !azure.Classic(t.Base)
}

// An Aim says where one attempt goes. The zero value is where the request points.
type Aim struct {
	Target *Target

	// Path is the part of the request's path that follows a base URL.
	Path string

	// Model replaces the one that the request names, unless it is empty.
	Model string

	Home   bool // the target is the endpoint that the caller addressed
	Abroad bool // it is at another origin than that
	OwnKey bool // the caller's own credentials go there
}

// version ends a base URL such as "/v1" or "/v1beta".
var version = regexp.MustCompile(`/v\d+[a-z0-9]*$`)

// point turns out, a copy of r, toward the target.
func (aim Aim) point(out *http.Request, r *Request) {
	t := aim.Target
	u, dialect := aim.url(r)
	h := make(http.Header, len(out.Header)+len(t.Headers)+1)
	maps.Copy(h, out.Header)
	out.URL = u
	out.Header = h
	if aim.Abroad {
		t.Secrets.Drop(out, r.credentials.keys())
	}
	if !aim.OwnKey {
		dropCredentials(h, u)
		r.dropSeal(h)
		t.setKey(h, u, r, dialect)
	}
	for name, value := range t.Headers {
		h.Set(name, value)
	}
	if dialect == azure.OpenAI {
		secret.DropParams(u, func(name, _ string) bool { return name == azure.VersionParam })
	}
	if t.Base.RawQuery != "" {
		query := u.Query()
		maps.Copy(query, t.Base.Query())
		u.RawQuery = query.Encode()
	}
	out.Host = h.Get("Host")
}

func (aim Aim) url(r *Request) (*url.URL, azure.Dialect) {
	path, dialect := aim.path(r)
	if aim.Model != "" && !aim.Target.hasOwnDeployment() {
		path = model.ReplaceInPath(path, aim.Model)
	}
	u := &url.URL{Scheme: aim.Target.Base.Scheme, Host: aim.Target.Base.Host, RawPath: path, RawQuery: r.req.URL.RawQuery}
	u.Path, _ = url.PathUnescape(u.RawPath) // made of parts that url escaped
	return u, dialect
}

func (aim Aim) path(r *Request) (string, azure.Dialect) {
	t := aim.Target
	base := t.Path()
	rest := aim.Path
	if rest != "" && rest[0] != '/' {
		rest = "/" + rest
	}
	asked := r.req.URL
	addressed := aim.Home && asked.Host != "" // its caller chose this endpoint, and so the form
	if addressed && r.classic {
		return cmp.Or(asked.Opaque, asked.EscapedPath()), azure.Unchanged
	}
	if !addressed {
		call := azure.Call{Path: rest, Classic: r.classic, Model: r.model}
		if path, into := azure.BaseOf(t.Base, base, t.KeyHeader).Path(call); into != azure.Unchanged {
			return path, into
		}
	}
	// Some SDKs put the version in the base URL, and some in each path.
	if v := version.FindString(base); v != "" && strings.HasPrefix(rest, v+"/") {
		rest = rest[len(v):]
	}
	return base + rest, azure.Unchanged
}

func (t *Target) setKey(h http.Header, u *url.URL, r *Request, into azure.Dialect) {
	if t.Key == "" {
		return
	}
	name := t.KeyHeader
	if name == "" {
		name = keyHeaderFor(u, r, into)
	}
	value := t.Key
	if strings.EqualFold(name, bearerHeader) && !strings.Contains(value, " ") {
		value = "Bearer " + value
	}
	h.Set(name, value)
}

// body returns the body that r should have on its way to u, or nil if its own will do.
func (aim Aim) body(r *Request, u *url.URL) []byte {
	if aim.Model == "" && !r.classic || !r.op.UsesModel() && r.model == "" {
		return nil
	}
	body := r.payload.Bytes()
	form, isForm := r.form()
	var changed []byte
	switch {
	case aim.Model == "":
	case isForm:
		changed = form.Replace(aim.Model)
	default:
		changed = model.ReplaceInJSON(body, aim.Model, r.asResource)
	}
	name := cmp.Or(aim.Model, r.model)
	switch inPath, _ := model.InPath(u.Path); {
	case changed != nil || inPath != "" || name == "" || !r.op.UsesModel():
		return changed
	case isForm:
		return form.Add(name)
	}
	return model.AddToJSON(body, name)
}

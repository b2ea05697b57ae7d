package wire

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

// A Target is how to address one endpoint. It never changes.
type Target struct {
	Base      *url.URL
	Key       string
	KeyHeader string // if empty, the one that the API expects
	Model     string // if not empty, it replaces one in a path or in unsigned JSON
	Headers   map[string]string
}

// Path returns the escaped path of t's base URL, without a final slash.
func (t *Target) Path() string { return strings.TrimRight(t.Base.EscapedPath(), "/") }

// An Aim says where one attempt goes. The zero value is where the request points.
type Aim struct {
	Target *Target

	// Path is the part of the request's path that follows a base URL.
	Path string

	// OwnKey is true if the caller's own credentials go there.
	OwnKey bool
}

// version ends a base URL such as "/v1" or "/v1beta".
var version = regexp.MustCompile(`/v\d+[a-z0-9]*$`)

// point turns out, a copy of r, toward the target.
func (aim Aim) point(out *http.Request, r *Request) {
	t := aim.Target
	u := aim.url(r)
	h := make(http.Header, len(out.Header)+len(t.Headers)+1)
	maps.Copy(h, out.Header)
	if !aim.OwnKey {
		dropCredentials(h, u)
		t.setKey(h, u, r)
	}
	for name, value := range t.Headers {
		h.Set(name, value)
	}
	if t.Base.RawQuery != "" {
		query := u.Query()
		maps.Copy(query, t.Base.Query())
		u.RawQuery = query.Encode()
	}
	out.URL = u
	out.Host = h.Get("Host")
	out.Header = h
}

func (aim Aim) url(r *Request) *url.URL {
	t := aim.Target
	base := t.Path()
	rest := aim.Path
	if rest != "" && rest[0] != '/' {
		rest = "/" + rest
	}
	// Some SDKs put the version in the base URL, and some in each path.
	if v := version.FindString(base); v != "" && strings.HasPrefix(rest, v+"/") {
		rest = rest[len(v):]
	}
	u := &url.URL{Scheme: t.Base.Scheme, Host: t.Base.Host, RawPath: base + rest, RawQuery: r.req.URL.RawQuery}
	if t.Model != "" && r.op.usesModel() {
		if before, model, after := cutModel(u.RawPath); model != "" {
			u.RawPath = before + url.PathEscape(t.Model) + after
		}
	}
	u.Path, _ = url.PathUnescape(u.RawPath) // made of parts that url escaped
	return u
}

func (t *Target) setKey(h http.Header, u *url.URL, r *Request) {
	if t.Key == "" {
		return
	}
	name := t.KeyHeader
	if name == "" {
		name = keyHeaderFor(u, r)
	}
	value := t.Key
	if strings.EqualFold(name, bearerHeader) && !strings.Contains(value, " ") {
		value = "Bearer " + value
	}
	h.Set(name, value)
}

// body returns the body that r should have on its way to u, or nil if its own will do.
func (t *Target) body(r *Request, u *url.URL) []byte {
	if t.Model == "" || !r.op.usesModel() || r.signed {
		return nil
	}
	_, inPath, _ := cutModel(u.Path)
	return withModel(r.payload.bytes(), t.Model, inPath == "")
}

package pool

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A target is an Endpoint with its defaults filled in. It never changes, so an
// attempt can read it without the lock; what does change is in caps, which it
// hands on to its successor when the pool is reconfigured.
type target struct {
	Endpoint
	base   *url.URL
	origin origin
	path   string // escaped, without a final slash
	caps   *caps
}

func newTargets(cfg Config, old []*target) []*target {
	old = slices.Clone(old)
	names := map[string]bool{}
	for _, e := range cfg.Endpoints {
		names[e.Name] = true
	}
	targets := make([]*target, len(cfg.Endpoints))
	for i, e := range cfg.Endpoints {
		base, _ := url.Parse(e.BaseURL) // validated
		t := &target{base: base, origin: originOf(base), path: strings.TrimRight(base.EscapedPath(), "/"), caps: newCaps(&endpointNames)}
		for n := 1; e.Name == ""; n++ {
			name := t.origin.String()
			if n > 1 {
				name = fmt.Sprint(name, "#", n)
			}
			if !names[name] {
				e.Name, names[name] = name, true
			}
		}
		e.APIKey, e.Headers, e.Weight = strings.TrimSpace(e.APIKey), maps.Clone(e.Headers), cmp.Or(e.Weight, 1)
		e.ConcurrencyLimit, e.RPM, e.TPM = cmp.Or(e.ConcurrencyLimit, cfg.ConcurrencyLimit), cmp.Or(e.RPM, cfg.RPM), cmp.Or(e.TPM, cfg.TPM)
		e.MaxQPS, e.MinQPS = cmp.Or(e.MaxQPS, cfg.MaxQPS), cmp.Or(e.MinQPS, cfg.MinQPS)
		t.Endpoint, targets[i] = e, t
		if j := slices.IndexFunc(old, func(o *target) bool { return o.identity() == t.identity() }); j >= 0 {
			t.caps = old[j].caps
			old = slices.Delete(old, j, j+1)
		}
	}
	return targets
}

// identity is what makes an endpoint the same one in another Config or process.
// It holds the key.
func (t *target) identity() string {
	id := fmt.Sprintln(t.origin.scheme, t.origin, t.path, t.APIKey, t.Model)
	for _, name := range slices.Sorted(maps.Keys(t.Headers)) {
		if roleOf(name) != noRole {
			id += t.Headers[name] + "\n"
		}
	}
	return id
}

// home returns the endpoint that a addresses, or nil if it is none of them.
// Of several, it is the one with the caller's key, or else the longest match.
func (s *settings) home(a *address) (home *target) {
	for _, t := range s.targets {
		if a.climbs {
			break
		}
		if a.origin == (origin{}) {
			return t
		}
		rest, under := strings.CutPrefix(a.path, t.path)
		if t.origin != a.origin || !under || rest != "" && rest[0] != '/' {
			continue
		}
		if t.APIKey != "" && t.APIKey == a.key {
			return t
		}
		if home == nil || len(t.path) > len(home.path) {
			home = t
		}
	}
	return home
}

// keepsCaller reports whether the caller's own credentials go to t.
func (t *target) keepsCaller(a *address, home *target) bool {
	return t.APIKey == "" && t.origin == home.origin || a.signed && t == home
}

var version = regexp.MustCompile(`/v\d+[a-z0-9]*$`)

// aim points out, a copy of a request that addresses home, at t.
func (t *target) aim(out *http.Request, a *address, home *target) {
	rest := a.path
	if a.origin != (origin{}) {
		rest = rest[len(home.path):]
	} else if rest != "" && rest[0] != '/' {
		rest = "/" + rest
	}
	if v := version.FindString(t.path); v != "" && strings.HasPrefix(rest, v+"/") {
		rest = rest[len(v):]
	}
	u := &url.URL{Scheme: t.base.Scheme, Host: t.base.Host, RawPath: t.path + rest, RawQuery: out.URL.RawQuery}
	if before, model, after := cutModel(u.RawPath); t.Model != "" && model != "" && a.inference {
		u.RawPath = before + url.PathEscape(t.Model) + after
	}
	u.Path, _ = url.PathUnescape(u.RawPath) // made of parts that url escaped

	h := make(http.Header, len(out.Header)+len(t.Headers)+1)
	maps.Copy(h, out.Header)
	if !t.keepsCaller(a, home) {
		dropCredentials(h, u)
		t.setKey(h, u, a)
	}
	for name, value := range t.Headers {
		h.Set(name, value)
	}
	if t.base.RawQuery != "" {
		query := u.Query()
		maps.Copy(query, t.base.Query())
		u.RawQuery = query.Encode()
	}
	out.URL, out.Host, out.Header = u, h.Get("Host"), h
}

func (t *target) setKey(h http.Header, u *url.URL, a *address) {
	if t.APIKey == "" {
		return
	}
	name, value := t.KeyHeader, t.APIKey
	if name == "" {
		name = keyHeaderFor(u, a)
	}
	if strings.EqualFold(name, bearerHeader) && !strings.Contains(value, " ") {
		value = "Bearer " + value
	}
	h.Set(name, value)
}

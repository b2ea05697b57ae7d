package secret

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// Drop takes all that may be a secret out of a copy of a request, which must have a
// Header and a URL of its own. Keys are those of its caller.
func (r Rules) Drop(out *http.Request, keys []string) {
	r.Values = slices.Concat(r.Values, keys)
	isSecret := func(name string, values []string) bool { return r.Match(name, values...) }
	maps.DeleteFunc(out.Header, isSecret)
	out.Trailer = maps.Clone(out.Trailer)
	maps.DeleteFunc(out.Trailer, isSecret)
	DropParams(out.URL, func(name, value string) bool { return r.Match(name, value) })
}

// DropParams takes some parameters out of a query. The others keep their order and their escapes.
func DropParams(u *url.URL, drop func(name, value string) bool) {
	pairs := slices.DeleteFunc(strings.Split(u.RawQuery, "&"), func(pair string) bool {
		if text, err := url.QueryUnescape(pair); err == nil {
			pair = text
		}
		name, value, _ := strings.Cut(pair, "=")
		return drop(name, value)
	})
	u.RawQuery = strings.Join(pairs, "&")
}

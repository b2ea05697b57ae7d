package wire

import (
	"net/url"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/wire/azure"
)

const bearerHeader = "Authorization"

// The families that are known by their domains, and by their paths.
var (
	domainAuths = authsWith(func(a family.Auth) bool { return len(a.Domains) > 0 })
	pathAuths   = authsWith(func(a family.Auth) bool { return a.OwnsPath != nil })
)

// keyHeaderFor returns the header in which the API at u expects a key. It goes
// by the surest sign that there is: the domain, the dialect that the call was put in,
// what the caller did at the same origin, the path, and what the caller did elsewhere.
func keyHeaderFor(u *url.URL, r *Request, into azure.Dialect) string {
	if auth := authAt(u.Hostname()); auth != nil {
		for part, header := range auth.Guests {
			if strings.Contains(u.Path, part) {
				return header
			}
		}
		return keyHeaderOf(auth)
	}
	if into != azure.Unchanged {
		return into.KeyHeader()
	}
	addressed := origin.Of(r.req.URL)
	if r.keyHeader != "" && addressed == origin.Of(u) {
		return r.keyHeader
	}
	for _, auth := range pathAuths {
		if auth.OwnsPath(u.Path, r.op.UsesModel()) {
			return keyHeaderOf(auth)
		}
	}
	if r.keyHeader != "" && authAt(addressed.Host) == nil {
		return r.keyHeader
	}
	return bearerHeader
}

// authAt returns that of the family whose domain a host lies in, or nil.
func authAt(host string) *family.Auth {
	for _, auth := range domainAuths {
		for _, domain := range auth.Domains {
			if sub, ok := strings.CutSuffix(host, domain); ok && (sub == "" || strings.HasSuffix(sub, ".")) {
				return auth
			}
		}
	}
	return nil
}

func keyHeaderOf(auth *family.Auth) string {
	if len(auth.KeyHeaders) == 0 {
		return bearerHeader
	}
	return auth.KeyHeaders[0]
}

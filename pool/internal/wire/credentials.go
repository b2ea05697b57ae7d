package wire

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/pool/internal/wire/secret"
)

// Credentials tell who a request comes from.
type Credentials struct {
	Key   string
	Scope string // the organisation or project that pays

	seal *family.Seal // if the key signs the host and the body
}

// A role is what a header says about who is calling.
type role uint8

const (
	noRole     role = iota
	keyRole         // the credential
	scopeRole       // the organisation or project that pays
	secretRole      // nothing that tells allowances apart, but not for other hosts
)

// What may hold a secret under any API.
var (
	secretHeaders = []string{"Cookie", "Referer"}
	secretParams  = []string{"api_key", "api-key", "access_token"}
)

var roles = family.NewTable(func(api family.API) map[role][]string {
	return map[role][]string{
		keyRole:    api.Auth.KeyHeaders,
		scopeRole:  api.Auth.ScopeHeaders,
		secretRole: slices.Concat(api.Auth.SecretHeaders, secretHeaders),
	}
})

// IsCredential reports whether a header says who is calling.
func IsCredential(header string) bool { return roles.FindFold(header) != noRole }

// The families that take a key in the query, and those whose callers sign.
var (
	queryAuths  = authsWith(func(a family.Auth) bool { return a.KeyParam != "" })
	signedAuths = authsWith(func(a family.Auth) bool { return a.Signer != nil })
)

func authsWith(has func(family.Auth) bool) (auths []*family.Auth) {
	for _, api := range family.All() {
		if has(api.Auth) {
			auths = append(auths, &api.Auth)
		}
	}
	return auths
}

// credentialsOf also returns the header that the key was in, or would be.
func credentialsOf(req *http.Request) (c Credentials, header string) {
	for name, values := range req.Header {
		if len(values) == 0 || values[0] == "" {
			continue
		}
		switch roles.FindFold(name) {
		case keyRole:
			key, seal := bareKey(values[0])
			c.Key = join(c.Key, key)
			c.seal = cmp.Or(c.seal, seal)
			header = max(header, name) // any, so long as a map's order does not choose
		case scopeRole:
			c.Scope = join(c.Scope, values[0])
		}
	}
	if c.Key == "" && req.URL.RawQuery != "" {
		c.Key, header = keyInQuery(req.URL)
	}
	return c, header
}

func keyInQuery(u *url.URL) (key, header string) {
	for _, auth := range queryAuths {
		if !strings.Contains(u.RawQuery, auth.KeyParam+"=") {
			continue
		}
		if key := u.Query().Get(auth.KeyParam); key != "" {
			return key, keyHeaderOf(auth)
		}
	}
	return "", ""
}

// join adds a part to a sorted list, so that the order of a map does not matter.
func join(list, part string) string {
	first, rest, _ := strings.Cut(list, "\n")
	switch {
	case list == "":
		return part
	case part <= first:
		return part + "\n" + list
	}
	return first + "\n" + join(rest, part)
}

// bareKey returns the part of a credential that is the same in every request.
func bareKey(value string) (key string, seal *family.Seal) {
	for _, auth := range signedAuths {
		if key, ok := auth.Signer(value); ok {
			return key, auth.Seal
		}
	}
	return strings.TrimPrefix(value, "Bearer "), nil
}

// transit is allowed for a signed request to arrive, and for clocks that differ.
const transit = 30 * time.Second

// sendBy returns the last time at which a signed request is worth sending.
func sendBy(now time.Time, seal *family.Seal, h http.Header) time.Time {
	signedAt, err := time.Parse(seal.DateLayout, h.Get(seal.DateHeader))
	if age := now.Sub(signedAt); err != nil || age < 0 || age >= seal.Lifetime-transit {
		signedAt = now // by a clock that is not ours, so let the provider judge
	}
	return now.Add(signedAt.Add(seal.Lifetime - transit).Sub(now))
}

func (c *Credentials) keys() []string { return strings.Split(c.Key, "\n") }

// dropCredentials takes the caller's credentials out of a copy of its request.
func dropCredentials(h http.Header, u *url.URL) {
	for name := range h {
		if IsCredential(name) {
			delete(h, name)
		}
	}
	secret.DropParams(u, isSecretParam)
	u.User = nil
}

func isSecretParam(name, _ string) bool {
	return slices.Contains(secretParams, name) ||
		slices.ContainsFunc(queryAuths, func(a *family.Auth) bool { return a.KeyParam == name })
}

package wire

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// Credentials tell who a request comes from.
type Credentials struct {
	Key    string
	Scope  string // the organisation or project that pays
	Signed bool   // the key signs the host and the body, so neither can change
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
			key, signed := bareKey(values[0])
			c.Key = join(c.Key, key)
			c.Signed = c.Signed || signed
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
func bareKey(value string) (key string, signed bool) {
	for _, auth := range signedAuths {
		if key, ok := auth.Signer(value); ok {
			return key, true
		}
	}
	return strings.TrimPrefix(value, "Bearer "), false
}

// dropCredentials takes the caller's credentials out of a copy of its request.
func dropCredentials(h http.Header, u *url.URL) {
	for name := range h {
		if IsCredential(name) {
			delete(h, name)
		}
	}
	u.RawQuery = strings.Join(slices.DeleteFunc(strings.Split(u.RawQuery, "&"), isSecretParam), "&")
	u.User = nil
}

func isSecretParam(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	return slices.Contains(secretParams, name) ||
		slices.ContainsFunc(queryAuths, func(a *family.Auth) bool { return a.KeyParam == name })
}

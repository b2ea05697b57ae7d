package pool

import (
	"net/http"
	"net/url"
	"strings"
)

const (
	bearerHeader    = "Authorization"
	anthropicHeader = "X-Api-Key"
	azureHeader     = "Api-Key"
	googleHeader    = "X-Goog-Api-Key"
)

// A role is what a header says about who is calling.
type role uint8

const (
	noRole    role = iota
	keyRole        // the credential
	scopeRole      // the organisation or project that pays
	otherRole      // nothing that tells allowances apart, but not for other hosts
)

func roleOf(header string) role {
	switch http.CanonicalHeaderKey(header) {
	case bearerHeader, anthropicHeader, azureHeader, googleHeader, "Ocp-Apim-Subscription-Key":
		return keyRole
	case "Openai-Organization", "Openai-Project", "X-Goog-User-Project", "Anthropic-Workspace-Id":
		return scopeRole
	case "Cookie", "Referer", "X-Amz-Security-Token":
		return otherRole
	}
	return noRole
}

// An identity is who a request comes from.
type identity struct {
	key, scope string
	header     string // where the key was
	signed     bool   // the key signs the host and the body, so neither can change
}

func identify(req *http.Request) (id identity) {
	for name, values := range req.Header {
		if len(values) == 0 || values[0] == "" {
			continue
		}
		switch roleOf(name) {
		case keyRole:
			key, signed := bareKey(values[0])
			id.key, id.header, id.signed = join(id.key, key), max(id.header, name), id.signed || signed
		case scopeRole:
			id.scope = join(id.scope, values[0])
		}
	}
	if id.key == "" && strings.Contains(req.URL.RawQuery, "key=") {
		if id.key = req.URL.Query().Get("key"); id.key != "" {
			id.header = googleHeader
		}
	}
	return id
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
	if strings.HasPrefix(value, "AWS4-") {
		_, credential, _ := strings.Cut(value, "Credential=")
		key, _, _ = strings.Cut(credential, "/")
		return key, true
	}
	return strings.TrimPrefix(value, "Bearer "), false
}

// dropCredentials takes the caller's credentials out of a copy of its request.
func dropCredentials(h http.Header, u *url.URL) {
	for name := range h {
		if roleOf(name) != noRole {
			delete(h, name)
		}
	}
	var kept []string
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		if name, _, _ := strings.Cut(pair, "="); name != "key" && name != "api_key" && name != "api-key" && name != "access_token" {
			kept = append(kept, pair)
		}
	}
	u.RawQuery, u.User = strings.Join(kept, "&"), nil
}

// keyHeaders says where the hosts with these endings expect a key.
var keyHeaders = []struct{ host, header string }{
	{".openai.com", bearerHeader},
	{".anthropic.com", anthropicHeader},
	{".azure.com", azureHeader},
	{".azure-api.net", azureHeader},
	{".generativelanguage.googleapis.com", googleHeader},
}

func hostKeyHeader(host string) string {
	for _, k := range keyHeaders {
		if strings.HasSuffix("."+host, k.host) {
			return k.header
		}
	}
	return ""
}

// keyHeaderFor returns the header in which the API at u expects a key, going by
// its host, its path and what the caller did.
func keyHeaderFor(u *url.URL, a *address) string {
	known, anthropicAPI := hostKeyHeader(u.Hostname()), strings.HasSuffix(u.Path, "/messages") || strings.HasSuffix(u.Path, "/count_tokens")
	switch {
	case known == googleHeader && strings.Contains(u.Path, "/openai/"):
		return bearerHeader
	case known == azureHeader && strings.Contains(u.Path, "/anthropic/"):
		return anthropicHeader
	case known != "":
		return known
	case a.header != "" && a.origin == originOf(u):
		return a.header
	case anthropicAPI && a.inference:
		return anthropicHeader
	case strings.Contains(u.Path, "/openai/deployments/"):
		return azureHeader
	case strings.Contains(u.Path, "/models/") && strings.Contains(u.Path, ":"):
		return googleHeader
	case a.header != "" && hostKeyHeader(a.origin.host) == "":
		return a.header
	}
	return bearerHeader
}

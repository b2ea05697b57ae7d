// Package origin tells whether two URLs lead to the same server.
package origin

import (
	"net/url"
	"strings"
)

// An Origin is a scheme, host and port, in a form that == can compare. That of
// a URL which is only a path is zero.
type Origin struct{ Scheme, Host, Port string }

// Of returns the origin of u.
func Of(u *url.URL) Origin {
	o := Origin{Scheme: u.Scheme, Host: strings.ToLower(u.Hostname()), Port: u.Port()}
	if o.Scheme == "https" && o.Port == "443" || o.Scheme == "http" && o.Port == "80" {
		o.Port = ""
	}
	return o
}

// Clone returns a copy that keeps no URL in memory, since one may hold a key.
func (o Origin) Clone() Origin {
	return Origin{strings.Clone(o.Scheme), strings.Clone(o.Host), strings.Clone(o.Port)}
}

// String returns the host, and the port unless it is the scheme's own. The ids
// that processes share are made from it, so its form cannot change, though an
// IPv6 address lacks its brackets.
func (o Origin) String() string {
	if o.Port == "" {
		return o.Host
	}
	return o.Host + ":" + o.Port
}

package lane

import (
	"crypto/sha256"
	"encoding/hex"
	"hash/maphash"
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

// An Address is what decides a call's lane.
type Address struct {
	Endpoint   *Caps // nil if the call goes where it points
	Origin     origin.Origin
	Credential Credential
	Project    string // as the path names it
	Model      string
	Operation  string // empty for text generation; never a slice of a request
}

// A Credential is who pays for a call. A lane keeps only hashes of it.
type Credential struct {
	key, scope         string
	keyHash, scopeHash uint64
}

var seed = maphash.MakeSeed()

// CallerCredential returns that of a caller, with the organisation or project
// that it names as scope. It needs no lock.
func CallerCredential(key, scope string) Credential {
	c := Credential{key: key, scope: scope, keyHash: maphash.String(seed, key)}
	if scope != "" {
		c.scopeHash = maphash.String(seed, scope)
	}
	return c
}

// EndpointCredential returns an endpoint's own. It needs no hash, since the
// endpoint tells it apart.
func EndpointCredential(key string) Credential { return Credential{key: key} }

// Is reports whether c's key is the one given.
func (c *Credential) Is(key string) bool { return c.key == key }

// A Key tells one lane from another.
type Key struct {
	account   accountKey
	model     string
	operation string
}

type accountKey struct {
	payer
	scope, project uint64
}

// A payer is a key at a place, whatever the project.
type payer struct {
	endpoint gate.ID // the tenure of its caps; 0 if there is none
	origin   origin.Origin
	key      uint64
}

func (a *Address) key() Key {
	k := Key{model: a.Model, operation: a.Operation}
	k.account.payer = payer{origin: a.Origin, key: a.Credential.keyHash}
	k.account.scope = a.Credential.scopeHash
	if a.Project != "" {
		k.account.project = maphash.String(seed, a.Project)
	}
	if a.Endpoint != nil {
		k.account.endpoint = a.Endpoint.tenure
	}
	return k
}

// clone returns a Key that is safe to keep. Its strings may have been slices of
// a URL that holds a secret, or of a whole prompt.
func (k Key) clone() Key {
	k.model = strings.Clone(k.model)
	k.account.origin = k.account.origin.Clone()
	return k
}

const (
	// digestBytes make a collision between ids in a shared store unthinkable.
	digestBytes = 12

	// shownDigits of a digest tell a user's keys apart in a log.
	shownDigits = 8
)

// digest names secrets in a way that is the same in every process. Old and new
// releases share one store by these names, so they cannot change.
func digest(parts ...string) string {
	sum := sha256.Sum256([]byte("llmpace\x00" + strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:digestBytes])
}

// shown returns what stands for the credential and project in a lane's name.
func (a *Address) shown() string {
	switch c := &a.Credential; {
	case a.Project != "":
		return digest(c.key, c.scope, a.Project)[:shownDigits]
	case c.key != "":
		return digest(c.key, c.scope)[:shownDigits]
	}
	return ""
}

// sharedID returns the id in a shared store of the lane at a, given that of its caps.
func (a *Address) sharedID(caps string) string {
	parts := []string{caps, a.Credential.key, a.Credential.scope, a.Model}
	if a.Project != "" || a.Operation != "" { // or else it is the id that every release knows
		parts = append(parts, a.Project, a.Operation)
	}
	return digest(parts...)
}

// Package retry decides what kind of failure a reply is, and when to try again.
//
// [Classify] judges a reply by its meaning, since a status alone misleads: a 429
// may be a passing limit, an empty account or a request that can never fit, and
// a bad key may be a 400. A [Watcher] finds errors inside a 200. [Do] retries
// any function under a [Policy].
package retry

import (
	"strconv"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// A Class is a kind of outcome.
type Class uint8

// The classes. Only RateLimited and Overloaded are worth another try at the
// same place; QuotaSpent, BadCredential and Forbidden may succeed elsewhere.
const (
	OK            Class = iota
	RateLimited         // too much, too fast
	Overloaded          // the provider or the network failed
	QuotaSpent          // a daily, monthly or billing allowance is used up
	BadCredential       // the key is wrong, expired or revoked
	Forbidden           // the key is good, but not for this model or from this place
	TooLarge            // the request exceeds a whole allowance
	Fatal               // the request's own fault
)

var classNames = [...]string{
	"ok", "rate_limited", "overloaded", "quota_spent", "bad_credential", "forbidden", "too_large", "fatal",
}

// String returns the class's name, such as "rate_limited".
func (c Class) String() string {
	if int(c) < len(classNames) {
		return classNames[c]
	}
	return "Class(" + strconv.Itoa(int(c)) + ")"
}

// MarshalText returns the class's name.
func (c Class) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// A Verdict is the judgement of one reply. It holds none of the reply's text,
// which may quote a key or a prompt.
type Verdict struct {
	Class Class

	// Wait is how long the provider said to wait, or 0 if it did not say.
	Wait time.Duration

	// Limit is the limit that a RateLimited reply names in its body, or nil. With
	// QuotaSpent it is a limit of zero in the header, if that alone gave the class.
	Limit *headers.Limit

	// Final is true if the provider said not to retry.
	Final bool
}

// Retryable reports whether the same request may succeed at the same place later.
func (v Verdict) Retryable() bool {
	return !v.Final && (v.Class == RateLimited || v.Class == Overloaded)
}

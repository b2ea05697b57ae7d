// Package explain puts the pool's reasons into a user's words, for its errors and events.
//
// An error may be shown to others than the caller whose attempt failed. So nothing here
// quotes a text that could hold a key, a URL or a prompt.
package explain

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/retry"
)

// Failure says why an attempt of some class failed with cause, which may be nil.
func Failure(class retry.Class, cause error) string {
	meaning, ok := meanings[class]
	status, replied := errors.AsType[*retry.StatusError](cause)
	transportFailed := cause != nil && !replied
	switch {
	case !ok, transportFailed, takenForLimit(class, cause):
		return breakdown(cause)
	case replied && status.Status >= http.StatusBadRequest:
		return fmt.Sprintf("%s (status %d)", meaning, status.Status)
	}
	return meaning
}

// IsRefusal reports whether the cause of a rate-limited attempt bears that class out. A 5xx
// or a dropped connection is only taken for a limit, and may as well be an outage.
func IsRefusal(cause error) bool {
	status, ok := errors.AsType[*retry.StatusError](cause)
	return cause == nil || ok && status.Status < http.StatusInternalServerError
}

func takenForLimit(class retry.Class, cause error) bool {
	return class == retry.RateLimited && !IsRefusal(cause)
}

// meanings are those of the classes that are a cause by themselves.
var meanings = map[retry.Class]string{
	retry.RateLimited:   "the provider refuses calls as too many",
	retry.QuotaSpent:    "the account's quota or credit is used up",
	retry.BadCredential: "the provider does not accept the API key",
	retry.Forbidden:     "the model or path is unknown there, or access to it is denied",
	retry.TooLarge:      "the request is too large for the provider",
}

// breakdown says how a server, or the way to it, has failed.
func breakdown(cause error) string {
	if status, ok := errors.AsType[*retry.StatusError](cause); ok {
		if status.Status < http.StatusBadRequest {
			return "the provider's reply was empty or held an error"
		}
		return status.Error()
	}
	if op, ok := errors.AsType[*net.OpError](cause); ok {
		return op.Error()
	}
	if dns, ok := errors.AsType[*net.DNSError](cause); ok {
		return dns.Error()
	}
	if cert, ok := errors.AsType[*tls.CertificateVerificationError](cause); ok {
		return cert.Error()
	}
	if timeout, ok := errors.AsType[*Timeout](cause); ok {
		return timeout.What
	}
	if errors.Is(cause, context.DeadlineExceeded) {
		return "the server did not answer in time"
	}
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		return closedEarly
	}
	for _, s := range symptoms {
		if cause != nil && strings.Contains(cause.Error(), s.text) {
			return s.meaning
		}
	}
	return "an error of an unknown kind, which is not quoted since it may hold a secret"
}

const closedEarly = "the server closed the connection before it had answered in full"

// symptoms are the errors that have no type, or that a transport has turned into text.
var symptoms = []struct{ text, meaning string }{
	{"connection refused", "connection refused"},
	{"connection reset", "connection reset"},
	{"no such host", "no such host"},
	{"closed idle connection", closedEarly},
	{"GOAWAY", closedEarly},
	{"stream error", "the server reset the HTTP/2 stream"},
	{"connection lost", "the connection was lost"},
	{"TLS handshake timeout", "the TLS handshake timed out"},
	{"x509: ", "the server's certificate was not accepted"},
	{"like a TLS handshake", "the server does not speak TLS; try http://"},
	{"malformed HTTP", "the server's reply is not HTTP"},
}

// Unavailable says what is wrong with a lane, and when it will be back if reset is not zero.
func Unavailable(lane string, class retry.Class, reset time.Time, cause error) string {
	text := Failure(class, cause)
	if lane != "" { // that of a Pool.Do may have no name
		text = lane + ": " + text
	}
	if !reset.IsZero() && !takenForLimit(class, cause) {
		text += fmt.Sprintf("; %v until %s", class, reset.Format(time.RFC3339))
	}
	return text
}

// TooLarge adds the unit and the setting to a [*limiter.TooLargeError]. It returns any
// other error as it is.
func TooLarge(err error) error {
	if !errors.Is(err, limiter.ErrTooLarge) {
		return err
	}
	return fmt.Errorf("pool: the call needs more tokens than tpm or total_tpm allows in a whole minute: %w", err)
}

// A Timeout is a [context.DeadlineExceeded] that says what took so long.
type Timeout struct{ What string }

func (e *Timeout) Error() string {
	return fmt.Sprintf("pool: %s: %v", e.What, context.DeadlineExceeded)
}

// Unwrap returns [context.DeadlineExceeded].
func (e *Timeout) Unwrap() error { return context.DeadlineExceeded }

// Timeout returns true, for code that asks a [net.Error].
func (e *Timeout) Timeout() bool { return true }

// Temporary returns true, as that of [context.DeadlineExceeded] does.
func (e *Timeout) Temporary() bool { return true }

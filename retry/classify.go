package retry

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// maxBody is how much of a body [Classify] looks at.
const maxBody = 64 << 10

// Classify judges a reply. The body may be cut short or gzipped, and only its first
// 64 KiB count. A status under 400 is [OK] whatever the body says; see [Watcher].
func Classify(status int, h http.Header, body []byte, now time.Time) Verdict {
	if status < http.StatusBadRequest {
		return Verdict{}
	}
	return read(status, h, gunzip(body[:min(len(body), maxBody)])).judge(now)
}

func (r *reply) judge(now time.Time) Verdict {
	r.wait = r.findWait(now)
	v := Verdict{Class: r.class(), Wait: r.wait}
	switch strings.ToLower(r.header.Get("X-Should-Retry")) {
	case "false":
		v.Final = true
	case "true":
		if v.Class == Fatal {
			v.Class = Overloaded
		}
	}
	switch {
	case v.Class != RateLimited:
	case r.zeroInHeader != nil:
		v.Class = QuotaSpent
		v.Limit = r.zeroInHeader
	default:
		v.Limit = r.namedLimit()
	}
	return v
}

const gzipMagic = "\x1f\x8b"

func gunzip(body []byte) []byte {
	if !bytes.HasPrefix(body, []byte(gzipMagic)) {
		return body
	}
	r, err := gzip.NewReader(bytes.NewReader(body))
	if err != nil {
		return nil
	}
	plain, _ := io.ReadAll(io.LimitReader(r, maxBody)) // what precedes a cut still tells
	return plain
}

// A StatusError carries a provider's reply through code that returns errors,
// for [ClassifyError] to judge. Its message leaves the body out.
type StatusError struct {
	Status int // the HTTP status, or the nearest to it
	Header http.Header
	Body   []byte
	Err    error // the error that this stands for, if any
}

func (e *StatusError) Error() string {
	return strings.TrimSpace(fmt.Sprintf("provider replied %d %s", e.Status, http.StatusText(e.Status)))
}

// Unwrap returns e.Err.
func (e *StatusError) Unwrap() error { return e.Err }

// Permanent marks err as not worth retrying.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanent{err}
}

type permanent struct{ error }

func (p permanent) Unwrap() error { return p.error }

// ClassifyError judges an error. A [StatusError] is judged as its reply.
// Cancellation, a certificate that does not verify, a malformed request and a
// [Permanent] error are [Fatal]. Anything else, such as a time-out or a dropped
// connection, is [Overloaded].
func ClassifyError(err error) Verdict {
	switch {
	case err == nil:
		return Verdict{}
	case is[permanent](err), errors.Is(err, context.Canceled):
		return Verdict{Class: Fatal}
	}
	if e, ok := errors.AsType[*StatusError](err); ok {
		return Classify(max(e.Status, http.StatusBadRequest), e.Header, e.Body, time.Now())
	}
	if is[*tls.CertificateVerificationError](err) || is[x509.UnknownAuthorityError](err) ||
		is[x509.HostnameError](err) || is[x509.CertificateInvalidError](err) ||
		is[tls.RecordHeaderError](err) || errors.Is(err, http.ErrSchemeMismatch) || malformed.MatchString(err.Error()) {
		return Verdict{Class: Fatal}
	}
	return Verdict{Class: Overloaded}
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// malformed matches the errors without a type that net/http gives for requests it will never send.
var malformed = words(`unsupported protocol scheme`, `invalid (header|trailer) field`, `invalid method`,
	`no Host in request`, `ContentLength=\d+ with`, `tls: (bad|expired|revoked|unknown) certificate`, `tls: certificate required`)

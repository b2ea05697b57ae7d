package wire

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A Result is what an attempt came to, as far as the start of its reply shows.
type Result struct {
	retry.Verdict
	Limits []headers.Limit
	Err    error // nil if there is a reply to hand back

	// Usage is that of a 200 that holds an error.
	Usage    tokens.Usage
	HasUsage bool

	Unsent      bool // nothing left this process
	Unconnected bool // a connection could not be made
	StaleConn   bool // a retry was dropped on a connection that had been kept alive
	Rejected    bool // a reply says that the request is at fault
	Starting    bool // a reply says that the server is starting up
	Full        bool // or that its memory is full
	TooLong     bool // or that the prompt is more than its model or allowance takes
	Expired     bool // or that its signature is too old
	NotFound    bool // or that it does not have something that the request names

	// Last is true if the request cannot be sent again, or not safely.
	Last bool

	empty       bool // a 200 has ended with no answer
	midway      bool // a proxy says that it lost the server's reply
	status      int  // 0 if there was no reply
	unwritten   bool // the transport never had a connection to send it on
	unreachable bool // the transport failed
}

// Unsent returns the result of an attempt that err stopped before it was sent.
func Unsent(err error) Result {
	return Result{Verdict: retry.Verdict{Class: retry.Fatal}, Err: err, Unsent: true}
}

// ResultOf judges an exchange that its caller made itself, from the error that
// it ended with and the header of its reply. Either may be nil.
func ResultOf(now time.Time, header http.Header, err error) Result {
	r := Result{Err: err}
	var body []byte
	if refusal, ok := errors.AsType[*retry.StatusError](err); ok {
		body = refusal.Body
		r.status = refusal.Status
		if header == nil {
			header = refusal.Header
		}
	} else {
		r.Unconnected = neverConnected(err)
	}
	r.Limits = headers.Parse(header, now)
	r.setVerdict(retry.ClassifyError(err))
	r.readState(body)
	_, bare := err.(*retry.StatusError) //nolint:errorlint // One that is wrapped may be marked Permanent.
	r.Rejected = r.Rejected && bare
	return r
}

func (r *Result) setVerdict(v retry.Verdict) {
	r.Verdict = v
	if r.Class == retry.Overloaded && r.status == http.StatusTooManyRequests {
		r.Class = retry.RateLimited // whatever its reason, the provider wants less
	}
	r.Rejected = r.status != 0 && (r.Class == retry.Fatal || r.Class == retry.TooLarge)
}

// starting matches what llama.cpp, Hugging Face and their like say while they load a model.
var starting = regexp.MustCompile(`(?i)loading (the )?model|model[^"]{0,80} is (currently |still |being )?(loading|loaded)|starting up|warming up|is initiali[sz]ing`)

// full matches what a server says when the calls that run together do not fit.
var full = regexp.MustCompile(`(?i)context size has been exceeded|\bkv[ _-]cache|out of memory`)

// midway matches what Envoy and its like say when a server fails with a request in hand.
var midway = regexp.MustCompile(`(?i)connection (termination|reset)|remote reset|timed? ?out`)

var tooLong = regexp.MustCompile(`(?i)context.(length|window|size|limit)|too long|too many (\w+ )?tokens|token limit` +
	`|max(imum)?[ _](\w+[ _]){0,3}(tokens[ _]exceeded|context|model.len|length)|tokens?\b[^"]{0,60}(exceed|must (be|have) (<|less))|exceed[^"]{0,60}token` +
	`|token count|input length|reduce the length|maxLength|long.context|max_tokens must be at least 1, got -|超长|过长`)

var expired = regexp.MustCompile(`(?i)signature (has )?expired`)

var notFound = regexp.MustCompile(`(?i)not[ _]?found|no such|(does ?n[o']t|may not) exist|(not|n't) (find|be (found|verified|decrypted))|invalid_encrypted|expired|different \w+ ?\w* resource`)

// statusOverloaded is Anthropic's.
const statusOverloaded = 529

// mostSearched bounds the search for those words, which open a short body.
const mostSearched = 1 << 10

// readState reads what an error reply says of the server's own state.
func (r *Result) readState(body []byte) {
	body = body[:min(len(body), mostSearched)]
	r.Starting = r.status == http.StatusServiceUnavailable && starting.Match(body)
	r.Full = r.status >= http.StatusInternalServerError && full.Match(body)
	r.midway = r.status == http.StatusServiceUnavailable && midway.Match(body)
	r.readFault(body)
}

// readFault reads what an error says that another endpoint might not.
func (r *Result) readFault(text []byte) {
	if r.Class == retry.Fatal || r.Class == retry.Forbidden {
		r.NotFound = r.status == http.StatusNotFound || notFound.Match(text)
	}
	r.Expired = r.Class == retry.Fatal && expired.Match(text)
	r.TooLong = r.Class == retry.TooLarge || r.Class == retry.Fatal && tooLong.Match(text)
}

// tookNoEffect reports whether a failure is sure to have changed nothing at the provider.
func (r *Result) tookNoEffect() bool {
	switch {
	case r.Unsent || r.Unconnected || r.unwritten:
		return true
	case r.status < http.StatusBadRequest: // there was no reply, or it began well
		return r.status != 0 && r.Class == retry.RateLimited
	}
	unavailable := r.status == http.StatusServiceUnavailable && !r.midway || r.status == statusOverloaded
	return r.status < http.StatusInternalServerError || unavailable
}

// Ambiguous reports whether a failure is the kind that a server gives for a
// request which it cannot handle, as well as when it is broken.
func (r *Result) Ambiguous() bool {
	return r.Class == retry.Overloaded && (r.status == http.StatusInternalServerError && !r.Full || r.empty)
}

// Cause returns an error for other calls to see, which quotes nothing of this one.
func (r *Result) Cause() error {
	if r.status != 0 {
		return &retry.StatusError{Status: r.status}
	}
	if e, ok := errors.AsType[*url.Error](r.Err); ok {
		return e.Err
	}
	return r.Err
}

// neverConnected reports whether err says that a connection could not be made.
func neverConnected(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok && (op.Op == "dial" || op.Op == "proxyconnect") {
		return true
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok || errors.Is(err, syscall.ECONNREFUSED) {
		return true
	}
	return err != nil && strings.HasSuffix(err.Error(), "TLS handshake timeout") // which has no type
}

// Unreachable reports whether the transport failed, as it does on a bad certificate.
func (r *Result) Unreachable() bool { return r.unreachable }

// Unbilled reports whether the provider is sure to have done no work for a failure.
func (r *Result) Unbilled() bool { return r.status != 0 || r.Unsent || r.Unconnected }

// MayWorkElsewhere reports whether a failure that no retry would mend may be the
// endpoint's own, as a missing model or a bad certificate is.
func (r *Result) MayWorkElsewhere() bool {
	return r.Class == retry.Fatal && (r.status == http.StatusNotFound || r.status == http.StatusNotImplemented || r.unreachable)
}

// Unsupported reports whether a 5xx has put the fault on the request. That is often for
// something that one server lacks, such as a projector for images.
func (r *Result) Unsupported() bool {
	return r.Class == retry.Fatal && r.status >= http.StatusInternalServerError
}

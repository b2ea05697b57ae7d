package explain_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/explain"
	"github.com/llmpace/llmpace/retry"
)

const unknown = "an error of an unknown kind, which is not quoted since it may hold a secret"

func TestBreakdownIsToldWithoutTheTextAroundIt(t *testing.T) {
	for want, cause := range map[string]error{
		"dial tcp: connection refused":                                    &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED},
		"lookup a.test: no such host":                                     &net.DNSError{Name: "a.test", Err: "no such host"},
		"provider replied 503 Service Unavailable":                        &retry.StatusError{Status: 503},
		"the provider's reply was empty or held an error":                 &retry.StatusError{Status: 200},
		"the server closed the connection before it had answered in full": io.ErrUnexpectedEOF,
		"the server did not answer in time":                               context.DeadlineExceeded,
		"it was slow":                                                     &explain.Timeout{What: "it was slow"},
		"the server reset the HTTP/2 stream":                              errors.New("stream error: stream ID 1; INTERNAL_ERROR"),
		unknown:                                                           errors.New("a gift certificate"),
	} {
		assert.Equal(t, want, explain.Failure(retry.Overloaded, fmt.Errorf("SECRET: %w", cause)))
	}
	assert.Equal(t, unknown, explain.Failure(retry.Overloaded, nil))
}

func TestUnavailableSaysWhatAndUntilWhen(t *testing.T) {
	reset := time.Date(2025, time.March, 1, 0, 0, 0, 0, time.UTC)
	assert.Equal(t, "a: the account's quota or credit is used up (status 402); quota_spent until 2025-03-01T00:00:00Z",
		explain.Unavailable("a", retry.QuotaSpent, reset, &retry.StatusError{Status: 402}))
	assert.Equal(t, "a: the provider refuses calls as too many", explain.Unavailable("a", retry.RateLimited, time.Time{}, nil))
}

func TestFailureThatIsOnlyTakenForALimitIsToldAsItWas(t *testing.T) {
	assert.Equal(t, "a: provider replied 502 Bad Gateway",
		explain.Unavailable("a", retry.RateLimited, time.Unix(1, 0), &retry.StatusError{Status: 502}))
}

func TestEndpointThatIsAvoidedForItsCertificateIsNotSaidToLackTheModel(t *testing.T) {
	cause := &tls.CertificateVerificationError{Err: x509.UnknownAuthorityError{}}
	assert.Contains(t, explain.Failure(retry.Forbidden, cause), "certificate signed by unknown authority")
}

func TestLaneWithoutANameIsLeftOut(t *testing.T) {
	assert.Equal(t, unknown, explain.Unavailable("", retry.Overloaded, time.Time{}, nil))
}

func TestBusyKeepsTheKeyOfItsLimit(t *testing.T) {
	assert.Equal(t, "limited by down (an endpoint that keeps failing); a: no such host; the call would miss its deadline; try again in 2s",
		explain.Busy{Limit: "down", RetryAfter: 2 * time.Second, Deadline: true, Trouble: "a: no such host"}.String())
	assert.Equal(t, "limited by a_stores_own; try again in 0s", explain.Busy{Limit: "a_stores_own"}.String())
}

func TestTooLargeWrapsNothingElse(t *testing.T) {
	assert.Same(t, io.EOF, explain.TooLarge(io.EOF))
	assert.ErrorIs(t, explain.TooLarge(&limiter.TooLargeError{Cost: 2, Capacity: 1}), limiter.ErrTooLarge)
}

func TestTimeoutStandsInForTheContextsError(t *testing.T) {
	err := &explain.Timeout{What: "it was slow"}
	assert.EqualError(t, err, "pool: it was slow: context deadline exceeded")
	assert.ErrorIs(t, err, context.DeadlineExceeded)
	assert.Implements(t, (*net.Error)(nil), err)
	assert.True(t, err.Timeout() && err.Temporary())
}

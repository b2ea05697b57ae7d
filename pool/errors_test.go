package pool_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

var errRefused = &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}

func failing(err error) script { return func(sent) (*http.Response, error) { return nil, err } }

func TestEveryCallInAnOutageIsToldItsCause(t *testing.T) {
	const calls = 200
	for want, s := range map[string]script{
		"connection refused":      failing(errRefused),
		"no such host":            failing(&net.DNSError{Name: "a.test", Err: "no such host", IsNotFound: true}),
		"closed the connection":   failing(io.EOF),
		"TLS handshake timed out": failing(errors.New("net/http: TLS handshake timeout")),
		"502 Bad Gateway":         always(502, broken),
	} {
		for name, post := range map[string]func(*rig) outcome{
			"patient":  (*rig).post,
			"deadline": func(r *rig) outcome { return r.postWithin(r.t.Context(), 5*time.Second) },
			"no wait":  func(r *rig) outcome { return r.postIn(pool.WithMaxQueueTime(r.t.Context(), 0)) },
		} {
			t.Run(want+"/"+name, func(t *testing.T) {
				run(t, pool.Config{}, s, func(t *testing.T, r *rig) {
					var errs [calls]error
					for i := range errs {
						r.begin(func() { errs[i] = post(r).err })
						time.Sleep(50 * time.Millisecond)
					}
					r.wg.Wait()
					_, own := s(sent{})
					told := 0
					for _, err := range errs {
						if err != own { //nolint:errorlint // The transport's own error, or a reply, speaks for itself.
							told++
							require.ErrorContains(t, err, want)
							require.NotContains(t, err.Error(), "overloaded")
						}
					}
					assert.Positive(t, told)
					for _, e := range r.eventsOf(pool.Retrying) {
						require.Contains(t, e.Reason, want)
					}
				})
			})
		}
	}
}

func TestBenchedLaneSaysWhatTheUserMustMend(t *testing.T) {
	for want, s := range map[string]script{
		"the provider does not accept the API key (status 401)": always(401, badKey),
		"the account's quota or credit is used up (status 429)": always(429, noCredit),
	} {
		run(t, pool.Config{}, s, func(t *testing.T, r *rig) {
			r.post()
			err := r.post().err
			unavailable, ok := errors.AsType[*pool.UnavailableError](err)
			require.True(t, ok, err)
			assert.EqualError(t, err, "pool: unavailable: "+unavailable.Lane.String()+": "+want)
		})
	}
}

func TestAnotherCallsErrorIsNeverQuoted(t *testing.T) {
	run(t, pool.Config{}, failing(errors.New("signer: cannot sign SECRET")), func(t *testing.T, r *rig) {
		r.postAll(10)
		err := r.postIn(pool.WithMaxQueueTime(t.Context(), 0)).err
		require.ErrorIs(t, err, pool.ErrBusy)
		assert.NotContains(t, err.Error(), "SECRET")
		for _, e := range r.eventsOf(pool.Retrying) {
			assert.NotContains(t, e.Reason, "SECRET")
		}
	})
}

func TestBusyErrorSaysWhoseLimitItIs(t *testing.T) {
	run(t, pool.Config{RPM: 1}, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		assert.ErrorContains(t, r.postWithin(r.t.Context(), time.Second).err,
			"pool: busy: limited by rpm (your cap on requests a minute); the call would miss its deadline; try again in 1m")
	})
}

func TestAttemptTimeoutIsNamed(t *testing.T) {
	cfg := pool.Config{Retry: retry.Policy{AttemptTimeout: time.Second}}
	for name, s := range map[string]script{
		"before the reply": okAfter(time.Minute),
		"in the body":      streamOf(time.Minute, `data: {"choices":[{"delta":{"content":"hi"}}]}`+"\n\n"),
	} {
		run(t, cfg, s, func(t *testing.T, r *rig) {
			err := r.post().err
			assert.ErrorContains(t, err, "longer than Retry.AttemptTimeout", name)
			assert.ErrorIs(t, err, context.DeadlineExceeded, name)
		})
	}
}

func TestStreamsThatStallAreTheCauseOfTheNextRefusal(t *testing.T) {
	stalls := streamOf(time.Hour, `data: {"choices":[{"delta":{"content":"hi"}}]}`+"\n\n")
	run(t, pool.Config{IdleTimeout: time.Second}, stalls, func(t *testing.T, r *rig) {
		r.postAll(10)
		assert.ErrorContains(t, r.postIn(pool.WithMaxQueueTime(t.Context(), 0)).err, "sent nothing more for 1s (IdleTimeout)")
	})
}

func TestBusyErrorTellsOfBothABadKeyAndAFullEndpoint(t *testing.T) {
	cfg := pool.Config{RPM: 2, MaxQueueTime: pool.NoWait, Endpoints: endpoints("ab")}
	run(t, cfg, when(toHost("b.test"), always(401, badKey)), func(t *testing.T, r *rig) {
		r.post()
		r.post()
		assert.ErrorContains(t, r.post().err,
			"b.test: the provider does not accept the API key (status 401); the endpoints that work are at their limits or caps")
	})
}

func TestCallThatCanNeverFitNamesTheCap(t *testing.T) {
	run(t, pool.Config{TPM: 1000}, okAfter(0), func(t *testing.T, r *rig) {
		err := r.postCosting(1200).err
		assert.ErrorContains(t, err, "more tokens than tpm")
		assert.ErrorAs(t, err, new(*limiter.TooLargeError))
	})
}

// droppedOn fails as net/http does on a connection that is new, or has been kept alive.
func droppedOn(reused bool) script {
	return func(s sent) (*http.Response, error) {
		if trace := httptrace.ContextClientTrace(s.Context()); trace != nil {
			trace.GotConn(httptrace.GotConnInfo{Reused: reused})
		}
		return nil, io.EOF
	}
}

func TestFewStaleConnectionsUseUpNoRetry(t *testing.T) {
	run(t, pool.Config{}, when(firstN(7), droppedOn(true)), func(t *testing.T, r *rig) {
		assert.Equal(t, 200, r.post().status)
	})
	for reused, sends := range map[bool]int{true: 8, false: 4} {
		run(t, pool.Config{}, droppedOn(reused), func(t *testing.T, r *rig) {
			require.ErrorIs(t, r.post().err, io.EOF)
			assert.Len(t, r.sends(), sends)
		})
	}
}

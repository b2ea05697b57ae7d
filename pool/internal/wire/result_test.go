package wire_test

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

var noon = time.Date(2025, time.March, 1, 12, 0, 0, 0, time.UTC)

func TestResultTellsWhatAFailureCostAndWhoseItIs(t *testing.T) {
	type traits struct{ unconnected, unbilled, elsewhere bool }
	for name, tc := range map[string]struct {
		server server
		want   traits
	}{
		"dial":          {failing(&net.OpError{Op: "dial", Err: errReset}), traits{unconnected: true, unbilled: true}},
		"handshake":     {failing(errors.New("net/http: TLS handshake timeout")), traits{unconnected: true, unbilled: true}},
		"read":          {failing(&net.OpError{Op: "read", Err: errReset}), traits{}},
		"missing model": {serving(reply(http.StatusNotFound, "")), traits{unbilled: true, elsewhere: true}},
		"bad request":   {serving(reply(http.StatusBadRequest, "")), traits{unbilled: true}},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := try(t, post(chatURL, prompt), tc.server, wire.Aim{}).result

			assert.Equal(t, tc.want, traits{r.Unconnected, r.Unbilled(), r.MayWorkElsewhere()}, name)
		})
	}
}

func TestBadCertificateMayWorkElsewhere(t *testing.T) {
	r := try(t, post(chatURL, prompt), failing(x509.UnknownAuthorityError{}), wire.Aim{}).result

	assert.Equal(t, retry.Fatal, r.Class)
	assert.True(t, r.MayWorkElsewhere())
}

func TestUnsentAttemptCostsNothingAndStays(t *testing.T) {
	r := wire.Unsent(errReset)

	assert.True(t, r.Unbilled())
	assert.False(t, r.MayWorkElsewhere())
}

func TestCauseQuotesNothingOfTheCall(t *testing.T) {
	for name, tc := range map[string]struct{ err, want error }{
		"reply": {&retry.StatusError{Status: 401, Body: []byte("bad key k1")}, &retry.StatusError{Status: 401}},
		"URL":   {&url.Error{Op: "Post", URL: chatURL + "?key=k1", Err: errReset}, errReset},
		"plain": {errReset, errReset},
	} {
		r := wire.ResultOf(noon, nil, tc.err)

		assert.Equal(t, tc.want, r.Cause(), name)
	}
}

func TestCallersOwnSuccessTellsItsLimits(t *testing.T) {
	r := wire.ResultOf(noon, header("X-Ratelimit-Limit-Requests", "60"), nil)

	assert.Equal(t, retry.OK, r.Class)
	require.Len(t, r.Limits, 1)
	assert.Equal(t, int64(60), r.Limits[0].Limit)
}

func TestCallersOwnRefusalIsJudgedAsItsReply(t *testing.T) {
	err := fmt.Errorf("asking: %w", &retry.StatusError{
		Status: http.StatusTooManyRequests,
		Header: header("Retry-After", "7", "X-Ratelimit-Limit-Requests", "60"),
		Body:   []byte(overloaded),
	})

	r := wire.ResultOf(noon, nil, err)

	assert.Equal(t, retry.Verdict{Class: retry.RateLimited, Wait: 7 * time.Second}, r.Verdict)
	assert.Equal(t, err, r.Err)
	require.Len(t, r.Limits, 1)
	assert.Equal(t, int64(60), r.Limits[0].Limit)
}

func TestA500IsAmbiguousUnlessItSaysThatMemoryIsFull(t *testing.T) {
	for body, full := range map[string]bool{"Context size has been exceeded.": true, "CUDA out of memory": true, "Oops": false} {
		r := wire.ResultOf(time.Time{}, nil, &retry.StatusError{Status: 500, Body: []byte(body)})

		assert.Equal(t, full, r.Full, body)
		assert.Equal(t, !full, r.Ambiguous(), body)
	}
}

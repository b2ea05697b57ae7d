package fake_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/fake"
)

// taken sends calls of 11 tokens in, at most 89 out and 20 in fact, until one is refused.
func taken(t *testing.T, p *fake.Provider) (n int) {
	for ; ; n++ {
		resp, err := (&http.Client{Transport: p}).Post("https://a.test/v1/chat/completions", "", strings.NewReader(`{"max_tokens":89,"messages":["hello..."]}`))
		require.NoError(t, err)
		_, _ = io.Copy(io.Discard, resp.Body)
		if _ = resp.Body.Close(); resp.StatusCode == http.StatusTooManyRequests {
			return n
		}
	}
}

func TestEachKindOfLimitComesBackInItsOwnWay(t *testing.T) {
	for kind, want := range map[fake.Kind][2]int{fake.Bucket: {5, 5}, fake.Sliding: {0, 10}} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Limits: []fake.Limit{fake.PerMinute(fake.Requests, kind, 10)}})
			assert.Equal(t, 10, taken(t, p))
			for _, n := range want {
				time.Sleep(30 * time.Second)
				assert.Equal(t, n, taken(t, p), kind)
			}
		})
	}
}

func TestEachWayOfCharging(t *testing.T) {
	for charging, want := range map[fake.Charging]int{fake.Reserved: 10, fake.Settled: 30, fake.Produced: 32} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Charging: charging, Limits: []fake.Limit{fake.PerMinute(fake.Tokens, fake.Fixed, 1000)}})
			assert.Equal(t, want, taken(t, p), charging)
		})
	}
}

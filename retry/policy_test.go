package retry_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/retry"
)

func told(seconds string) error {
	return &retry.StatusError{Status: 429, Header: http.Header{"Retry-After": {seconds}}}
}

func TestDo(t *testing.T) {
	for name, c := range map[string]struct {
		policy      retry.Policy
		err         error
		tries       int
		least, most time.Duration
	}{
		"success":        {tries: 1},
		"backs off":      {err: io.EOF, tries: 4, least: 1750 * time.Millisecond, most: 3500 * time.Millisecond},
		"capped backoff": {retry.Policy{MaxRetries: 100, MaxDelay: time.Second}, io.EOF, 101, 49 * time.Second, 100 * time.Second},
		"no retries":     {policy: retry.Policy{MaxRetries: retry.None}, err: io.EOF, tries: 1},
		"as told":        {err: told("20"), tries: 4, least: time.Minute, most: time.Minute},
		"told zero":      {retry.Policy{MaxRetries: 1}, told("0"), 2, 250 * time.Millisecond, 500 * time.Millisecond},
		"told too long":  {err: told("301"), tries: 1},
		"past deadline":  {policy: retry.Policy{MaxWait: time.Hour}, err: told("700"), tries: 1},
		"fatal":          {err: &retry.StatusError{Status: 400}, tries: 1},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
				defer cancel()
				began, tries := time.Now(), 0
				err := retry.Do(ctx, c.policy, func(context.Context) error { tries++; return c.err })
				require.Equal(t, c.err, err)
				require.Equal(t, c.tries, tries)
				require.WithinRange(t, time.Now(), began.Add(c.least), began.Add(c.most))
			})
		})
	}
}

func TestDoTimesOutEachTryAndStopsWhenCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(2600*time.Millisecond, cancel) // in the second backoff
		tries := 0
		hang := func(ctx context.Context) error { tries++; <-ctx.Done(); return ctx.Err() }
		err := retry.Do(ctx, retry.Policy{AttemptTimeout: time.Second}, hang)
		require.ErrorIs(t, err, context.Canceled)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorIs(t, retry.Do(ctx, retry.Policy{}, hang), context.Canceled)
		require.Equal(t, 2, tries)
	})
}

func TestBadPolicyNamesTheField(t *testing.T) {
	require.ErrorContains(t, retry.Do(t.Context(), retry.Policy{MaxRetries: -2}, nil), "MaxRetries")
	require.ErrorContains(t, retry.Policy{MaxWait: -1}.Validate(), "MaxWait")
}

func TestBudgetAllowsHalfAsMuchAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b retry.Budget
		retries := 0
		for range 1000 {
			b.Deposit()
			for b.Withdraw() {
				retries++
			}
		}
		require.InDelta(t, 600, retries, 1)
		time.Sleep(time.Second)
		require.True(t, b.Withdraw())
	})
}

func ExampleClassify() {
	body := `{"error":{"message":"Rate limit reached. Please try again in 1m2.5s."}}`
	v := retry.Classify(http.StatusTooManyRequests, nil, []byte(body), time.Now())
	fmt.Println(v.Class, v.Wait)
	// Output: rate_limited 1m2.5s
}

func ExampleDo() {
	tries := 0
	err := retry.Do(context.Background(), retry.Policy{BaseDelay: time.Microsecond}, func(context.Context) error {
		if tries++; tries < 3 {
			return &retry.StatusError{Status: http.StatusServiceUnavailable}
		}
		return nil
	})
	fmt.Println(tries, err)
	// Output: 3 <nil>
}

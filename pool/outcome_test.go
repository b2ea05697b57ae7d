package pool_test

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A takeFunc is a shared store with nothing to watch.
type takeFunc func(context.Context) error

func (takeFunc) Watch(func(), func(error)) func() { return func() {} }

func (f takeFunc) Take(ctx context.Context, _ pool.Claim) (pool.Grant, error) {
	return pool.Grant{}, f(ctx)
}

func cancelledAfter(r *rig, d time.Duration) context.Context {
	ctx, cancel := context.WithCancel(r.t.Context())
	time.AfterFunc(d, cancel)
	return ctx
}

func dueIn(r *rig, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(r.t.Context(), d)
	r.t.Cleanup(cancel)
	return ctx
}

// closeAfter makes a call, reads the given start of its reply, and closes that.
func closeAfter(start string) func(*rig) {
	return func(r *rig) {
		resp, err := r.RoundTrip(newPost(r.t.Context(), chatURL, hello))
		require.NoError(r.t, err)
		_, err = io.ReadFull(resp.Body, make([]byte, len(start)))
		require.NoError(r.t, err)
		require.NoError(r.t, resp.Body.Close())
	}
}

func doReturning(err error) func(*rig) {
	return func(r *rig) {
		_ = r.Do(r.t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, err })
	}
}

func TestEveryWayToEndHasOneOutcome(t *testing.T) {
	const done = "data: [DONE]\n\n"
	post := func(r *rig) { r.post() }
	cancel := func(r *rig) { r.postIn(cancelledAfter(r, time.Second)) }
	expire := func(r *rig) { r.postIn(dueIn(r, time.Second)) }
	panics := func(r *rig) { assert.Panics(r.t, func() { r.post() }) }
	occupy := func(r *rig) { r.begin(func() { r.post() }) }
	oneSlot := pool.Config{ConcurrencyLimit: 1}
	once := retry.Policy{MaxRetries: retry.None}
	store := func(f takeFunc) pool.Config { return pool.Config{Shared: &f} }
	slow := okAfter(time.Minute)

	for name, tc := range map[string]struct {
		cfg         pool.Config
		script      script
		first, call func(*rig)
		want        pool.Outcome
		class       retry.Class
		reason      string
	}{
		"an answer":               {script: slow, call: post, want: pool.Answered},
		"an answer after a retry": {script: when(firstN(1), always(503, broken)), call: post, want: pool.Answered},
		"a plain reply, unread":   {script: slow, call: closeAfter(""), want: pool.Answered},
		"a whole stream, closed":  {script: streamOf(time.Second, word, done), call: closeAfter(word + done), want: pool.Answered},
		"a Do":                    {call: doReturning(nil), want: pool.Answered},

		"a stream closed early":    {script: streamOf(time.Minute, word, word), call: closeAfter(word), want: pool.Interrupted},
		"cancelled while reading":  {script: streamOf(time.Minute, word, word), call: cancel, want: pool.Interrupted},
		"a deadline while reading": {script: streamOf(time.Minute, word, word), call: expire, want: pool.Interrupted},

		"no time to wait": {cfg: pool.Config{TotalConcurrencyLimit: 1, MaxQueueTime: time.Second}, script: slow, first: occupy, call: post,
			want: pool.Shed, reason: "total_concurrency_limit"},
		"a deadline that cannot be met": {cfg: pool.Config{RPM: 1}, script: okAfter(0), first: post, call: expire, want: pool.Shed, reason: "rpm"},
		"a deadline while queued":       {cfg: oneSlot, script: slow, first: occupy, call: expire, want: pool.Shed, reason: "concurrency_limit"},
		"closed":                        {first: func(r *rig) { _ = r.Close() }, call: post, want: pool.Shed, reason: "closed"},
		"the store fails":               {cfg: store(func(context.Context) error { return errors.New("no") }), call: post, want: pool.Shed, reason: "store_error"},
		"the store panics":              {cfg: store(func(context.Context) error { panic("no") }), call: panics, want: pool.Shed, reason: "store_error"},

		"cancelled while queued": {cfg: oneSlot, script: slow, first: occupy, call: cancel, want: pool.Abandoned},
		"cancelled in a backoff": {script: always(429, tooFast, "Retry-After", "5"), call: cancel, want: pool.Abandoned},
		"cancelled at the store": {cfg: store(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }), call: cancel, want: pool.Abandoned},
		"cancelled in flight":    {script: slow, call: cancel, want: pool.Abandoned},
		"a deadline in flight":   {script: slow, call: expire, want: pool.Abandoned},
		"a deadline long past":   {call: func(r *rig) { r.postIn(dueIn(r, -time.Second)) }, want: pool.Abandoned},
		"the transport panics":   {script: func(sent) (*http.Response, error) { panic("no") }, call: panics, want: pool.Abandoned},

		"a bad request":     {script: always(400, broken), call: post, want: pool.Rejected, class: retry.Fatal},
		"too large for TPM": {cfg: pool.Config{TPM: 10}, call: func(r *rig) { r.postCosting(11) }, want: pool.Rejected, class: retry.TooLarge},
		"a permanent error": {call: doReturning(retry.Permanent(io.EOF)), want: pool.Rejected, class: retry.Fatal},
		"a model not served": {cfg: pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", Models: map[string]pool.Model{"x": {}}}}},
			call: post, want: pool.Rejected, class: retry.Fatal},

		"retries exhausted": {script: always(503, broken), call: post, want: pool.ProviderFailed, class: retry.Overloaded},
		"a Do that fails":   {cfg: pool.Config{Retry: once}, call: doReturning(io.EOF), want: pool.ProviderFailed, class: retry.Overloaded},
		"no time for a retry": {cfg: pool.Config{MaxQueueTime: pool.NoWait}, script: always(429, tooFast, "Retry-After", "30"), call: expire,
			want: pool.ProviderFailed, class: retry.RateLimited},
		"a bad key": {script: always(401, badKey), call: post, want: pool.ProviderFailed, class: retry.BadCredential},
		"a bad certificate": {script: func(sent) (*http.Response, error) { return nil, x509.UnknownAuthorityError{} }, call: post,
			want: pool.ProviderFailed, class: retry.Fatal},
		"a stream that breaks": {script: streamOf(time.Second, word, cut), call: post, want: pool.ProviderFailed, class: retry.Overloaded},
		"an error in a stream": {script: streamOf(time.Second, word, overloaded), call: post, want: pool.ProviderFailed, class: retry.Overloaded},
		"a silent stream": {cfg: pool.Config{IdleTimeout: time.Second}, script: streamOf(time.Minute, word, word), call: post,
			want: pool.ProviderFailed, class: retry.Overloaded},
		"no first token": {cfg: pool.Config{FirstTokenTimeout: time.Second, Retry: once}, script: slow, call: post,
			want: pool.ProviderFailed, class: retry.Overloaded},
		"benched": {script: always(429, noCredit), first: post, call: post, want: pool.ProviderFailed, class: retry.QuotaSpent, reason: "unavailable"},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, tc.cfg, tc.script, func(t *testing.T, r *rig) {
				if tc.first != nil {
					tc.first(r)
				}
				before := r.Stats()
				tc.call(r)
				synctest.Wait()

				after := r.Stats()
				assert.Equal(t, oneMore(before.Outcomes, tc.want), after.Outcomes)
				assert.Len(t, r.eventsOf(pool.CallFailed), int(after.Failed))
				kind := pool.SlotReleased
				if tc.want == pool.Answered || tc.want == pool.Interrupted {
					assert.Equal(t, before.Completed+1, after.Completed)
				} else {
					assert.Equal(t, before.Failed+1, after.Failed)
					kind = pool.CallFailed
				}
				events := r.eventsOf(kind)
				require.NotEmpty(t, events)
				e := events[len(events)-1]
				assert.Equal(t, []any{tc.want, tc.class, tc.reason}, []any{e.Outcome, e.Class, e.Reason})
			})
		})
	}
}

func oneMore(c pool.Outcomes, o pool.Outcome) pool.Outcomes {
	counts := map[pool.Outcome]*int64{
		pool.Answered: &c.Answered, pool.Interrupted: &c.Interrupted, pool.Shed: &c.Shed,
		pool.Abandoned: &c.Abandoned, pool.Rejected: &c.Rejected, pool.ProviderFailed: &c.ProviderFailed,
	}
	*counts[o]++
	return c
}

func TestStoppedBatchAbandonsTheCallsThatWait(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1}, okAfter(time.Minute), func(t *testing.T, r *rig) {
		job, err := batch.New(r.Pool, slices.Values(make([]int, 5)), func(ctx context.Context, _ int) (int, error) {
			return 0, r.postIn(ctx).err
		}, batch.Config{})
		require.NoError(t, err)
		time.AfterFunc(time.Minute/2, job.Stop)
		for result := range job.Results(t.Context()) {
			assert.NoError(t, result.Err)
		}

		s := r.Stats()
		require.Greater(t, s.Total, int64(1))
		assert.Equal(t, pool.Outcomes{Answered: 1, Abandoned: s.Total - 1}, s.Outcomes)
	})
}

func TestEventsTimeAttemptsAndCalls(t *testing.T) {
	script := either(firstN(1), always(429, tooFast, "Retry-After", "3"), okAfter(2*time.Second))
	run(t, pool.Config{}, script, func(t *testing.T, r *rig) {
		waited := r.post().info.Waited

		released := r.eventsOf(pool.SlotReleased)
		require.Len(t, released, 2)
		assert.Equal(t, pool.ProviderFailed, released[0].Outcome)
		assert.Equal(t, 2*time.Second, released[1].Held)
		assert.Equal(t, waited+2*time.Second, released[1].Elapsed)
		assert.Equal(t, tokens.Usage{Input: 9, Output: 5}, released[1].Usage)
		assert.Equal(t, "a.test:443", released[1].Server)
	})
}

func TestShedCallNamesTheLaneThatItWaitedFor(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1, MaxQueueTime: 5 * time.Second}, okAfter(time.Minute), func(t *testing.T, r *rig) {
		assert.Equal(t, 1, r.postAll(2))

		e := r.eventsOf(pool.CallFailed)[0]
		assert.Equal(t, r.Stats().Lanes[0].Lane, e.Lane)
		assert.Equal(t, 5*time.Second, e.Elapsed)
		assert.Zero(t, e.Attempt)
	})
}

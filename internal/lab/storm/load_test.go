package storm_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// callHeader numbers a call, for the providers to know it by.
const callHeader = "Storm-Call"

// A call is one request, and what came of it.
type call struct {
	madeAt   time.Duration
	takes    time.Duration // at a provider that works
	priority pool.Priority
	bad      bool // it always draws a 500

	endedAt time.Duration
	err     error // nil if it was answered in full
}

// calls returns the load in order of time, the same for every client.
func (s storm) calls() (calls []call) {
	d := newDice(s.seed, 1)
	add := func(start, end, gap time.Duration, bad bool) {
		for at := start; at < end; at += d.around(gap) {
			c := call{madeAt: at, takes: d.around(s.answerTime), bad: bad}
			if s.priorities {
				c.priority = oneOf(d, pool.Low, pool.Normal, pool.High)
			}
			calls = append(calls, c)
		}
	}
	add(0, s.end(), s.gap, false)
	for _, t := range s.troubles {
		switch t.kind {
		case spike:
			add(t.start, t.end, s.gap/(spikeFactor-1), false)
		case badCaller:
			// At half the usual load, even its retries leave room under the caps.
			add(t.start, t.end, 2*s.gap, true)
		}
	}
	slices.SortStableFunc(calls, func(a, b call) int { return cmp.Compare(a.madeAt, b.madeAt) })
	return calls
}

// ask makes call number n, and reads its answer.
func (s storm) ask(ctx context.Context, client http.RoundTripper, n int, c call) error {
	if s.deadline > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.deadline)
		defer cancel()
	}
	body := fmt.Sprintf(`{"model":"m","stream":%t,"messages":[{"role":"user","content":"Question %d"}]}`, s.streams, n)
	ctx = pool.WithPriority(ctx, c.priority)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, baseURL(0)+"/chat/completions", strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer key")
	req.Header.Set(callHeader, strconv.Itoa(n))
	req.Header.Set(fake.OutputHeader, strconv.Itoa(int((c.takes-firstToken)/perToken)))
	resp, err := client.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("status %d", resp.StatusCode)
	}
	_, err = io.Copy(io.Discard, resp.Body)
	return err
}

func baseURL(endpoint int) string { return "https://" + hosts[endpoint] + "/v1" }

// sleep sets no timer that is already due, on which synctest can crash under -race.
func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

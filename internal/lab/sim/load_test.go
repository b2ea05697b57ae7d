package sim

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// A recorder answers each call in a second, and counts them by model and key.
type recorder struct {
	provider *fake.Provider
	mu       sync.Mutex
	lanes    map[string]int
}

func newRecorder() *recorder {
	return &recorder{provider: fake.New(fake.Config{FirstToken: time.Second}), lanes: map[string]int{}}
}

func (r *recorder) RoundTrip(req *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(req.Body) // in memory
	req.Body = io.NopCloser(bytes.NewReader(body))
	r.mu.Lock()
	r.lanes[fmt.Sprint(gjson.GetBytes(body, "model"), " ", req.Header.Get("Authorization"))]++
	r.mu.Unlock()
	return r.provider.RoundTrip(req)
}

func TestCallsByTheClockAreScoredByTheMeanCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := Load{Jobs: 30, AtOnce: 10, Gap: time.Hour}.Drive(t.Context(), 1, newRecorder())
		assert.Equal(t, Outcome{Elapsed: 2*time.Hour + time.Second, Scored: time.Second}, got)

		got = Load{Jobs: 1000, Arrivals: 2}.Drive(t.Context(), 1, newRecorder())
		assert.InEpsilon(t, 500, got.Elapsed.Seconds(), 0.1)
		assert.Equal(t, time.Second, got.Scored)
	})
}

func TestALoadSpreadsOverItsLanes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, l := newRecorder(), Load{Jobs: 12, Callers: 4}
		l.over(2, 2).Drive(t.Context(), 1, r)
		assert.Equal(t, map[string]int{"m Bearer key-0": 3, "m Bearer key-1": 3, "m1 Bearer key-0": 3, "m1 Bearer key-1": 3}, r.lanes)

		r = newRecorder()
		assert.Equal(t, 3*time.Second, l.split(1, 3).Drive(t.Context(), 1, r).Scored)
		assert.Equal(t, map[string]int{"m Bearer key-0": 3, "m1 Bearer key-0": 9}, r.lanes)
	})
}

func TestAConversationTakesOneTurnAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := Load{Jobs: 6, Callers: 6, Turns: 3, Opening: 10}
		assert.Equal(t, 3*time.Second, l.Drive(t.Context(), 1, newRecorder()).Scored)
		assert.Equal(t, `["system","user","assistant","user"]`, gjson.Get(l.body(l.jobs(1)[4]), "messages.#.role").Raw)
	})
}

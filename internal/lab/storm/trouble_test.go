package storm_test

import (
	"fmt"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// A kind is one thing that can go wrong.
type kind struct {
	words  string
	status int // that the endpoint answers with, if it does

	// lag is how long the pool is documented to take to notice the end.
	lag time.Duration
}

// The longest times between two tries of a lane, from docs/errors.md and the hold after a 429.
const (
	downLag  = 5 * time.Second
	holdLag  = 16 * time.Second
	benchLag = time.Minute
)

// cutLag is how long a classic controller keeps a cut, from docs/control.md.
const cutLag = 57 * time.Second

var (
	hang       = &kind{words: "hangs", lag: downLag}
	askedWait  = &kind{words: "429s with Retry-After", status: http.StatusTooManyRequests}
	rejectsAll = &kind{words: "400s to everything", status: http.StatusBadRequest}

	// These two come from the callers.
	spike     = &kind{words: "a spike of load"}
	badCaller = &kind{words: "one caller whose requests draw 500s"}

	kinds = []*kind{
		hang, askedWait, rejectsAll, spike, badCaller,
		{words: "500s", status: http.StatusInternalServerError, lag: downLag},
		{words: "503s", status: http.StatusServiceUnavailable, lag: downLag},
		{words: "dropped connections", status: fake.Drop, lag: downLag},
		{words: "bare 429s", status: http.StatusTooManyRequests, lag: holdLag},
		{words: "401s", status: http.StatusUnauthorized, lag: benchLag},
		{words: "a spent quota", status: http.StatusPaymentRequired, lag: benchLag},
		{words: "403s", status: http.StatusForbidden},
	}
)

// everywhere stands for all the endpoints.
const everywhere = -1

// A trouble is a kind at a place, for a time. Times count from the storm's start.
type trouble struct {
	*kind
	endpoint   int
	start, end time.Duration
	retryAfter time.Duration // of askedWait
}

func (t trouble) fromCallers() bool { return t.kind == spike || t.kind == badCaller }

// cuts reports whether a controller is meant to lower its limit for t.
func (t trouble) cuts(c pool.Controller) bool {
	switch c {
	case pool.AIMD, pool.QPS:
		return t.status == http.StatusTooManyRequests
	case pool.ErrorWindow:
		return t.kind == hang || t.status == fake.Drop || worthRetrying(t.status)
	}
	return false
}

func (t trouble) strikes(endpoint int, at time.Duration) bool {
	here := t.endpoint == everywhere || t.endpoint == endpoint
	return here && !t.fromCallers() && t.start <= at && at < t.end
}

func (t trouble) String() string {
	words := t.words
	if t.kind == askedWait {
		words += " " + t.retryAfter.String()
	}
	switch {
	case t.fromCallers():
	case t.endpoint == everywhere:
		words += " everywhere"
	default:
		words += " at " + hosts[t.endpoint]
	}
	return fmt.Sprintf("%v to %v: %s", t.start, t.end, words)
}

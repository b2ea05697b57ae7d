package wire

import (
	"bytes"
	"hash/maphash"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// numberings are the ways in which SDKs number their own tries.
var numberings = slices.DeleteFunc(
	family.Collect(func(api family.API) []family.Request { return []family.Request{api.Request} }),
	func(r family.Request) bool { return r.Attempt == "" },
)

func isResent(h http.Header) bool {
	for i := range numberings {
		if try := first(h, numberings[i].Attempt); try != "" {
			return !strings.HasPrefix(try, numberings[i].First)
		}
	}
	return false
}

const (
	// repeatTime is more than any SDK waits before a retry of its own.
	repeatTime = time.Minute

	// So many ends are kept, each with a reply of at most mostRepeated bytes.
	keptEnds     = 2000
	mostRepeated = 2 << 10
)

// Repeats answers an SDK's own retry of a call that the pool has given up on, in the way
// that the call ended. Most SDKs need none of it, since the reply tells them not to
// retry. But AWS's ignores that, and an error cannot tell them, so they would create
// again what may have been created. It is safe for concurrent use. The zero value is empty.
type Repeats struct {
	mu   sync.Mutex
	ends lean.Recent[uint64, *ending]
}

type ending struct {
	at   time.Time
	err  error
	resp http.Response // without its body or its request
	body []byte
}

var seed = maphash.MakeSeed()

// fingerprint is the same for an SDK's every try of a call. It is 0 if they are not to be repeated.
func (r *Request) fingerprint() uint64 {
	var callID string
	numbered := false
	for i := range numberings {
		callID += first(r.req.Header, numberings[i].CallID)
		numbered = numbered || first(r.req.Header, numberings[i].Attempt) != ""
	}
	if callID == "" && (!numbered || !r.creates() || r.isIdempotent()) {
		return 0
	}
	var h maphash.Hash
	h.SetSeed(seed)
	h.WriteString(callID + "\x00" + r.credentials.Key + "\x00" + r.req.URL.String() + "\x00")
	h.Write(r.payload.Bytes())
	return h.Sum64()
}

// keep notes that the call of r has ended in a failed attempt.
func (rs *Repeats) keep(r *Request, a *Attempt, err error) {
	key := r.fingerprint()
	if key == 0 {
		return
	}
	e := &ending{at: time.Now(), err: err}
	if err == nil {
		if !a.body.ended() || len(a.body.seen) > mostRepeated {
			return
		}
		e.resp = http.Response{Status: a.resp.Status, StatusCode: a.resp.StatusCode, Header: a.resp.Header.Clone(), ContentLength: a.resp.ContentLength}
		e.body = bytes.Clone(a.body.seen)
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.ends.Size = keptEnds
	rs.ends.Put(key, e)
}

// find returns how the call that r repeats has ended, or nil.
func (rs *Repeats) find(r *Request) *ending {
	key := r.fingerprint()
	rs.mu.Lock()
	defer rs.mu.Unlock()
	e, ok := rs.ends.Get(key)
	if !ok || time.Since(e.at) > repeatTime {
		return nil
	}
	e.at = time.Now() // the SDK may try once more
	return e
}

func (e *ending) replay(req *http.Request) (*http.Response, error) {
	if e.err != nil {
		return nil, e.err
	}
	resp := e.resp
	resp.Header = resp.Header.Clone()
	resp.Body = io.NopCloser(bytes.NewReader(e.body))
	resp.Request = req
	return &resp, nil
}

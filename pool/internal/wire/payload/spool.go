package payload

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

// A body of unknown length is waited for so long before it is taken for one half of a
// duplex exchange. One that is needed whole gets longer, since it cannot move unread.
const (
	duplexPatience = 50 * time.Millisecond
	wholePatience  = time.Second
)

// partSize is that of io.Copy.
const partSize = 32 << 10

var errNotKept = errors.New("pool: the start of the request's body was not kept")

// A spool records a body as it is sent, so that a later attempt can start over. A
// Read cannot be interrupted, so each has a goroutine, and attempts share it.
type spool struct {
	src  io.ReadCloser
	part []byte

	mu      sync.Mutex
	data    []byte
	dropped int           // bytes before data
	err     error         // what came after it
	arrived chan struct{} // closed when the read in progress ends; nil if there is none
	users   int           // the call, and each reader that a transport has yet to close
	ended   bool          // the call has, so nothing need be kept
}

func newSpool(src io.ReadCloser) *spool {
	return &spool{src: src, part: make([]byte, partSize), users: 1}
}

// pullLocked returns a channel that is closed when there is more to see.
func (s *spool) pullLocked() <-chan struct{} {
	if s.arrived == nil {
		s.arrived = make(chan struct{})
		go s.pull()
	}
	return s.arrived
}

func (s *spool) pull() {
	n, err := s.src.Read(s.part)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data = append(s.data, s.part[:n]...)
	s.err = err
	close(s.arrived)
	s.arrived = nil
}

// gather reads what comes without a wait. If that is all, it returns it with the
// error that ended it, which may be io.EOF.
func (s *spool) gather(ctx context.Context, whole bool) ([]byte, error) {
	patience := duplexPatience
	if whole {
		patience = wholePatience
	}
	for {
		data, err := s.gatherFor(ctx, patience)
		if err != nil || len(data) > maxPayload || !whole || !isUnfinished(data) {
			return data, err
		}
	}
}

func (s *spool) gatherFor(ctx context.Context, patience time.Duration) ([]byte, error) {
	late := make(chan struct{}) // not a Timer's, which may be due between two selects: go.dev/issue/78156
	defer time.AfterFunc(patience, func() { close(late) }).Stop()
	for {
		s.mu.Lock()
		data, err := s.data, s.err
		if err != nil || len(data) > maxPayload {
			s.mu.Unlock()
			return data, err
		}
		arrived := s.pullLocked()
		s.mu.Unlock()
		select {
		case <-arrived:
		case <-late:
			if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
				return nil, context.DeadlineExceeded // whose own timer may be a moment behind
			}
			return data, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// isUnfinished reports whether data is the start of a form or of a JSON object, to
// which no server can reply yet.
func isUnfinished(data []byte) bool {
	data = bytes.TrimSpace(data)
	if !bytes.HasPrefix(data, []byte("{")) {
		return bytes.HasPrefix(data, []byte("--"))
	}
	s := jsonscan.Scanner{Rest: data}
	for s.Next() { // only the depth at the end matters
	}
	return s.Depth > 0
}

func (s *spool) open() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err == nil
}

func (s *spool) repeatable() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dropped == 0 && (s.err == nil || s.err == io.EOF) //nolint:errorlint // Readers return it bare.
}

// leave ends the call's own use.
func (s *spool) leave() {
	s.mu.Lock()
	s.ended = true
	s.mu.Unlock()
	s.release()
}

func (s *spool) release() {
	s.mu.Lock()
	s.users--
	last := s.users == 0
	s.mu.Unlock()
	if last {
		_ = s.src.Close()
	}
}

func (s *spool) reader(ctx context.Context) io.ReadCloser {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users++
	r := &spoolReader{spool: s, ctx: ctx, closed: make(chan struct{})}
	r.close = sync.OnceFunc(func() {
		close(r.closed)
		s.release()
	})
	return r
}

// A spoolReader is one attempt's way through a spool.
type spoolReader struct {
	spool  *spool
	ctx    context.Context
	offset int
	closed chan struct{}
	close  func()
}

func (r *spoolReader) Read(b []byte) (int, error) {
	for {
		n, more, err := r.spool.readAt(b, r.offset)
		r.offset += n
		if more == nil {
			return n, err
		}
		select {
		case <-more:
		case <-r.closed:
			return 0, http.ErrBodyReadAfterClose
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		}
	}
}

func (r *spoolReader) Close() error {
	r.close()
	return nil
}

// readAt returns a channel to wait on if there is nothing at an offset yet.
func (s *spool) readAt(b []byte, offset int) (n int, more <-chan struct{}, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	start := offset - s.dropped
	switch {
	case start < 0:
		return 0, nil, errNotKept
	case start < len(s.data):
		return copy(b, s.data[start:]), nil, nil
	case s.err != nil:
		return 0, nil, s.err
	}
	if s.ended && s.users == 1 || s.dropped+len(s.data) > maxPayload {
		s.dropped += len(s.data)
		s.data = nil
	}
	return 0, s.pullLocked(), nil
}

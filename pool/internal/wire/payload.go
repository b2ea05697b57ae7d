package wire

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
)

const (
	// maxPayload is the largest request body that is kept for retries.
	maxPayload = 32 << 20

	// maxRecycled is the largest buffer that is used again.
	maxRecycled = 256 << 10

	// maxPresized is how far a ContentLength is believed before the bytes come.
	maxPresized = 1 << 20
)

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// A payload is a request's body, read once so that each attempt sends the same
// bytes. GetBody is not trusted for that: middleware that replaces a body often
// leaves it stale.
type payload struct {
	buf   *bytes.Buffer // nil if there is no body
	users atomic.Int32  // the call, and each reader that a transport has yet to close

	// Of a body that is too large to keep.
	large bool
	rest  io.ReadCloser // what follows buf, until it is sent
}

// read takes over the body of req.
func (p *payload) read(req *http.Request) error {
	if req.Body == nil || req.Body == http.NoBody {
		return nil
	}
	p.buf = buffers.Get().(*bytes.Buffer)
	p.users.Store(1)
	if req.ContentLength <= maxPayload {
		if req.GetBody == nil { // it may be a pipe that stalls
			defer context.AfterFunc(req.Context(), func() { _ = req.Body.Close() })()
		}
		p.buf.Grow(int(min(max(0, req.ContentLength), maxPresized)) + bytes.MinRead)
		if err := fill(p.buf, req.Body, maxPayload+1); err != nil {
			_ = req.Body.Close()
			return p.check(req, err)
		}
	}
	p.large = true
	p.rest = req.Body
	return nil
}

func (p *payload) check(req *http.Request, err error) error {
	switch {
	case !isEOF(err):
		return errors.Join(req.Context().Err(), fmt.Errorf("pool: reading the request's body: %w", err))
	case req.ContentLength > 0 && req.ContentLength != int64(p.buf.Len()):
		return fmt.Errorf("pool: the request has ContentLength %d and a body of %d bytes", req.ContentLength, p.buf.Len())
	}
	return nil
}

// fill reads until buf holds n bytes or r gives an error, which may be io.EOF.
func fill(buf *bytes.Buffer, r io.Reader, n int) error {
	for buf.Len() < n {
		buf.Grow(bytes.MinRead)
		space := buf.AvailableBuffer()
		space = space[:min(cap(space), n-buf.Len())]
		got, err := r.Read(space)
		buf.Write(space[:got])
		if err != nil {
			return err
		}
	}
	return nil
}

// bytes returns the whole body, or nil if that is not at hand.
func (p *payload) bytes() []byte {
	if p.buf == nil || p.large {
		return nil
	}
	return p.buf.Bytes()
}

// attach gives an outgoing request its body, using r if it needs a reader.
func (p *payload) attach(out *http.Request, r *payloadReader) (err error) {
	switch {
	case p.buf == nil:
	case p.rest != nil:
		out.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(p.buf.Bytes()), p.rest), p.rest}
		p.rest = nil
	case p.large:
		out.Body, err = out.GetBody()
	case p.buf.Len() == 0:
		out.Body = http.NoBody
		out.GetBody = nil
	default:
		p.users.Add(1)
		r.payload = p
		r.rest = p.buf.Bytes()
		out.Body = r
		out.GetBody = p.reopen
		out.ContentLength = int64(p.buf.Len())
	}
	return err
}

// reopen serves a transport that must start over on another connection.
func (p *payload) reopen() (io.ReadCloser, error) {
	for n := p.users.Load(); n > 0; n = p.users.Load() {
		if p.users.CompareAndSwap(n, n+1) {
			return &payloadReader{payload: p, rest: p.buf.Bytes()}, nil
		}
	}
	return nil, errors.New("pool: the call has ended")
}

// close ends the call's own use of the body.
func (p *payload) close() {
	if p.rest != nil {
		_ = p.rest.Close()
	}
	if p.buf != nil {
		p.leave()
	}
}

func (p *payload) leave() {
	if p.users.Add(-1) > 0 {
		return
	}
	if !p.large && p.buf.Cap() <= maxRecycled {
		p.buf.Reset()
		buffers.Put(p.buf)
	}
	p.buf = nil // the response may outlive it by far
}

// A payloadReader can be closed while it is read, as transports do.
type payloadReader struct {
	mu      sync.Mutex
	payload *payload // nil once closed
	rest    []byte
}

func (r *payloadReader) Read(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.payload == nil {
		return 0, http.ErrBodyReadAfterClose
	}
	n := copy(b, r.rest)
	r.rest = r.rest[n:]
	if len(r.rest) == 0 {
		return n, io.EOF
	}
	return n, nil
}

func (r *payloadReader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.payload != nil {
		r.payload.leave()
		r.payload = nil
		r.rest = nil
	}
	return nil
}

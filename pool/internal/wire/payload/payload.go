// Package payload keeps a request's body, so that each attempt sends the same bytes.
//
// Most bodies are read whole before the first attempt. One that is too large to keep,
// or that is still being written, is sent as it comes.
package payload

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

// A Payload is a request's body. GetBody is not trusted to give it again: middleware
// that replaces a body often leaves that stale. It must not be copied after Read.
type Payload struct {
	buf   *bytes.Buffer // nil if there is no body, or a spool has it
	users atomic.Int32  // the call, and each reader that a transport has yet to close
	spool *spool        // of a body that is still being written

	// Of a body that is too large to keep.
	large   bool
	rest    io.ReadCloser // what follows buf, until it is sent
	getBody func() (io.ReadCloser, error)
}

// A Need is how much it matters to have all of a body before the first attempt. Its
// writer may be waiting for the reply.
type Need uint8

// The needs.
const (
	Optional Need = iota
	Wanted        // its server most likely answers only once it has all of it
	Required
)

// Read takes over the body of req.
func (p *Payload) Read(req *http.Request, need Need) error {
	if req.Body == nil || req.Body == http.NoBody {
		return nil
	}
	mayBeDuplex := need == Optional || need == Wanted && req.ContentLength <= 0
	if mayBeDuplex && req.GetBody == nil && req.ContentLength <= maxPayload {
		return p.readOpenEnded(req, need == Wanted)
	}
	p.keep(buffers.Get().(*bytes.Buffer))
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
	p.getBody = req.GetBody
	return nil
}

func (p *Payload) keep(buf *bytes.Buffer) {
	p.buf = buf
	p.users.Store(1)
}

// readOpenEnded is for a body whose writer may be waiting for the reply.
func (p *Payload) readOpenEnded(req *http.Request, whole bool) error {
	s := newSpool(req.Body)
	data, err := s.gather(req.Context(), whole)
	if err == nil {
		p.spool = s
		return nil
	}
	s.leave()
	p.keep(bytes.NewBuffer(data))
	return p.check(req, err)
}

func (p *Payload) check(req *http.Request, err error) error {
	switch {
	case err != io.EOF: //nolint:errorlint // Readers return it bare.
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

// Bytes returns the whole body, or nil if that is not at hand.
func (p *Payload) Bytes() []byte {
	if p.buf == nil || p.large {
		return nil
	}
	return p.buf.Bytes()
}

// Streamed reports whether the body is sent as it comes, unread.
func (p *Payload) Streamed() bool { return p.large || p.spool != nil }

// Open reports whether the body's writer has yet to finish.
func (p *Payload) Open() bool { return p.spool != nil && p.spool.open() }

// Repeatable reports whether the body can be sent once more.
func (p *Payload) Repeatable() bool {
	if p.spool != nil {
		return p.spool.repeatable()
	}
	return !p.large || p.getBody != nil
}

// Attach gives an outgoing request its body, using r if it needs a reader.
func (p *Payload) Attach(out *http.Request, r *Reader) (err error) {
	switch {
	case p.spool != nil:
		out.Body = p.spool.reader(out.Context())
	case p.buf == nil:
	case p.rest != nil:
		out.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(p.buf.Bytes()), p.rest), p.rest}
		p.rest = nil
	case p.large:
		out.Body, err = p.getBody()
	case p.buf.Len() == 0 && len(out.Trailer) == 0:
		out.Body = http.NoBody
		out.GetBody = nil
	default:
		p.users.Add(1)
		r.payload = p
		r.rest = p.buf.Bytes()
		out.Body = r
		out.GetBody = p.reopen
		setLength(out, p.buf.Len())
	}
	return err
}

// Replace gives an outgoing request another body than its own.
func Replace(out *http.Request, data []byte) {
	out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
	out.Body, _ = out.GetBody()
	setLength(out, len(data))
}

func setLength(out *http.Request, n int) {
	if len(out.Trailer) > 0 && out.ContentLength <= 0 {
		out.ContentLength = -1 // HTTP/1.1 has trailers only after chunks
	} else {
		out.ContentLength = int64(n)
	}
}

// reopen serves a transport that must start over on another connection.
func (p *Payload) reopen() (io.ReadCloser, error) {
	for n := p.users.Load(); n > 0; n = p.users.Load() {
		if p.users.CompareAndSwap(n, n+1) {
			return &Reader{payload: p, rest: p.buf.Bytes()}, nil
		}
	}
	return nil, errors.New("pool: the call has ended")
}

// Close ends the call's own use of the body.
func (p *Payload) Close() {
	if p.spool != nil {
		p.spool.leave()
	}
	if p.rest != nil {
		_ = p.rest.Close()
	}
	if p.buf != nil {
		p.leave()
	}
}

func (p *Payload) leave() {
	if p.users.Add(-1) > 0 {
		return
	}
	if !p.large && p.buf.Cap() <= maxRecycled {
		p.buf.Reset()
		buffers.Put(p.buf)
	}
	p.buf = nil // the response may outlive it by far
}

// A Reader can be closed while it is read, as transports do.
type Reader struct {
	mu      sync.Mutex
	payload *Payload // nil once closed
	rest    []byte
}

func (r *Reader) Read(b []byte) (int, error) {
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

// Close may be called more than once.
func (r *Reader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.payload != nil {
		r.payload.leave()
		r.payload = nil
		r.rest = nil
	}
	return nil
}

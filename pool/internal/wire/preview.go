package wire

import (
	"context"
	"errors"
	"io"
	"time"
)

// A preview is a reply's body whose start has been read ahead. Reading it gives
// the whole body.
type preview struct {
	src     io.ReadCloser
	seen    []byte     // read ahead and not yet passed on
	err     error      // what came after that
	pending chan chunk // a read that outlasted the look-ahead
}

type chunk struct {
	data     []byte
	err      error
	panicked any
}

// open returns what was read or, if the read panicked, does so in this goroutine.
func (c chunk) open() ([]byte, error) {
	if c.panicked != nil {
		panic(c.panicked)
	}
	return c.data, c.err
}

// errCutOff ends the body of an error reply that was let go of for a retry.
var errCutOff = errors.New("pool: the rest of this error reply was not kept")

const (
	// maxEmptyReads bounds the wait on a reader that returns nothing, as in package bufio.
	maxEmptyReads = 100

	// chunkSize is that of a transport's own read buffer.
	chunkSize = 4 << 10
)

// readKnown reads ahead all of a body of known length.
func (p *preview) readKnown(length int) {
	p.seen = make([]byte, 0, length+1)
	for empty := 0; p.err == nil && len(p.seen) < length && empty < maxEmptyReads; empty++ {
		n, err := p.src.Read(p.seen[len(p.seen):cap(p.seen)])
		p.err = err
		if n > 0 {
			p.seen = p.seen[:len(p.seen)+n]
			empty = 0
		}
	}
}

// readAhead reads until enough says so of a new part, the body ends, or the size
// or time is used up. A patience of 0 has no end. A Read cannot be interrupted, so each has a goroutine.
func (p *preview) readAhead(ctx context.Context, size int, patience time.Duration, enough func([]byte) bool) {
	late := make(chan struct{}) // not a Timer's, which may be due between two selects: go.dev/issue/78156
	if patience > 0 {
		defer time.AfterFunc(patience, func() { close(late) }).Stop()
	}
	results := make(chan chunk, 1)
	buf := make([]byte, chunkSize)
	for p.err == nil && len(p.seen) < size {
		if p.pending == nil {
			p.pending = results
			go p.readInto(results, buf)
		}
		select {
		case c := <-p.pending:
			p.pending = nil
			data, err := c.open()
			p.seen = append(p.seen, data...)
			p.err = err
			if enough(data) {
				return
			}
			continue
		case <-late:
		case <-ctx.Done():
		}
		return
	}
}

func (p *preview) readInto(results chan<- chunk, buf []byte) {
	var c chunk
	defer func() {
		c.panicked = recover()
		results <- c
	}()
	n, err := p.src.Read(buf)
	c = chunk{data: buf[:n], err: err}
}

// mayWait reports whether the next Read depends on the provider.
func (p *preview) mayWait() bool { return len(p.seen) == 0 && p.err == nil }

// Read gives what was read ahead, and then the rest.
func (p *preview) Read(b []byte) (int, error) {
	if len(p.seen) == 0 && p.pending != nil {
		c := <-p.pending
		p.pending = nil
		p.seen, p.err = c.open()
	}
	switch {
	case len(p.seen) > 0:
		n := copy(b, p.seen)
		p.seen = p.seen[n:]
		if len(p.seen) == 0 && p.ended() {
			return n, io.EOF
		}
		return n, nil
	case p.err != nil:
		return 0, p.err
	}
	return p.src.Read(b)
}

// ended reports whether all of the body has been read ahead.
func (p *preview) ended() bool { return isEOF(p.err) }

// broken reports whether the body broke off while it was read ahead.
func (p *preview) broken() bool { return p.err != nil && !p.ended() }

func isEOF(err error) bool {
	return err == io.EOF //nolint:errorlint // Readers return it bare.
}

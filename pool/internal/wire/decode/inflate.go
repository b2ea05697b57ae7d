package decode

import (
	"bufio"
	"compress/gzip"
	"compress/zlib"
	"io"
	"strings"
)

const (
	// mostInflated is more than the largest reply, and bounds the work that a small body can cause.
	mostInflated = 256 << 20

	// window is as much as package flate gives at a time.
	window = 32 << 10
)

var inflaters = map[string]func(*bufio.Reader) (io.Reader, error){
	"gzip":    openGzip,
	"x-gzip":  openGzip,
	"deflate": func(r *bufio.Reader) (io.Reader, error) { return zlib.NewReader(r) },
}

func openGzip(r *bufio.Reader) (io.Reader, error) {
	z, err := gzip.NewReader(r)
	if err == nil {
		z.Multistream(false) // or it keeps back the end of one member until the next begins
	}
	return z, err
}

// Inflates reports whether [Inflate] can read a Content-Encoding.
func Inflates(encoding string) bool { return inflaters[strings.ToLower(encoding)] != nil }

// Inflate returns a Decoder for a Content-Encoding that it can read.
func Inflate(encoding string, text func([]byte)) Decoder {
	d := &inflater{parts: make(chan []byte), hungry: make(chan struct{})}
	go d.run(inflaters[strings.ToLower(encoding)], text)
	_, d.running = <-d.hungry
	return d
}

// An inflater runs a decompressor, which can only pull, in a goroutine that takes
// turns with the writer. One from iter.Pull would crash a caller that is locked to its thread.
type inflater struct {
	parts   chan []byte
	hungry  chan struct{} // it has read all that it was given; closed when it ends
	running bool

	// The goroutine's own.
	rest  []byte
	ended bool
}

func (d *inflater) run(open func(*bufio.Reader) (io.Reader, error), text func([]byte)) {
	defer close(d.hungry)
	src, buf := bufio.NewReader(d), make([]byte, window)
	for left := mostInflated; left > 0; {
		member, err := open(src)
		for err == nil && left > 0 {
			var n int
			n, err = member.Read(buf)
			text(buf[:n])
			left -= n
			if err == io.EOF { //nolint:errorlint // Readers return it bare.
				err = nil
				break
			}
		}
		if err != nil {
			return
		}
	}
}

// Read is for the decompressor.
func (d *inflater) Read(b []byte) (int, error) {
	for len(d.rest) == 0 && !d.ended {
		d.hungry <- struct{}{}
		part, more := <-d.parts
		d.rest = part
		d.ended = !more
	}
	if d.ended {
		return 0, io.EOF
	}
	n := copy(b, d.rest)
	d.rest = d.rest[n:]
	return n, nil
}

func (d *inflater) Write(part []byte) bool {
	if d.running {
		d.parts <- part
		_, d.running = <-d.hungry
	}
	return d.running
}

func (d *inflater) Close() {
	if d.running {
		close(d.parts)
		<-d.hungry
		d.running = false
	}
}

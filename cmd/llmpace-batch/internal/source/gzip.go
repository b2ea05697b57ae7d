package source

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

const gzipMagic = "\x1f\x8b"

var errGzip = errors.New("the gzip file is cut short or damaged; copy it or compress it again")

// unzip returns the content of a file, gzipped or not.
func unzip(file io.Reader) (io.Reader, error) {
	raw := bufio.NewReader(file)
	if magic, _ := raw.Peek(len(gzipMagic)); string(magic) != gzipMagic { // a read error comes again
		return raw, nil
	}
	unzipped, err := gzip.NewReader(raw)
	return gzipReader{unzipped}, explainGzip(err)
}

// A gzipReader has errors that say what to do.
type gzipReader struct{ unzipped *gzip.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.unzipped.Read(p)
	return n, explainGzip(err)
}

func explainGzip(err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return fmt.Errorf("%w (%w)", errGzip, err)
}

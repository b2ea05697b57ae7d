package batchtool

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// An input is a file of requests. It is read once to check it and again to send
// it, so that only its ids stay in memory.
type input struct {
	name     string
	file     io.ReaderAt
	close    func()
	defaults defaults
	items    map[key]item
	answered int
	err      error // that cut the second reading short
}

// A key stands for an id, in a size that does not depend on it.
type key [16]byte

func keyOf(id string) key {
	sum := sha256.Sum256([]byte(id))
	return key(sum[:len(key{})])
}

type item struct {
	mark     uint64
	line     uint32
	answered bool // by an earlier run
	failed   bool
}

// openInput opens and checks the file at path, or the sample if that is empty.
func openInput(path string, d defaults) (in *input, err error) {
	in = &input{name: path, defaults: d, items: map[key]item{}, close: func() {}}
	if path == "" {
		in.name = "the sample"
		in.file = strings.NewReader(sample())
	} else if in.file, in.close, err = openTwice(path); err != nil {
		return nil, err
	}
	if err := in.check(); err != nil {
		in.close()
		return nil, err
	}
	return in, nil
}

// openTwice opens a file so that it can be read twice, which takes a copy of a pipe.
func openTwice(path string) (_ io.ReaderAt, closeFile func(), err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, nil, err
		}
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return file, func() { _ = file.Close() }, nil
	}
	defer file.Close()
	spool, err := os.CreateTemp("", "llmpace-batch-*")
	if err != nil {
		return nil, nil, err
	}
	_ = os.Remove(spool.Name()) // where an open file can be, no prompt outlasts a kill
	closeFile = func() {
		_ = spool.Close()
		_ = os.Remove(spool.Name())
	}
	if _, err := io.Copy(spool, file); err != nil {
		closeFile()
		return nil, nil, fmt.Errorf("reading %s: %w", path, errors.Unwrap(err))
	}
	return spool, closeFile, nil
}

// mostListed keeps a file in the wrong format from flooding the terminal.
const mostListed = 100

func (in *input) check() error {
	var list strings.Builder
	var n, bad int
	err := eachLine(in.file, func(number int, line []byte) bool {
		n++
		r, err := in.defaults.parse(line, n)
		if first, repeated := in.items[keyOf(r.id)]; repeated && err == nil {
			err = fmt.Errorf("custom_id %q is also on line %d", r.id, first.line)
		} else if !repeated {
			in.items[keyOf(r.id)] = item{mark: r.mark, line: uint32(number)}
		}
		if err != nil {
			bad++
			if bad <= mostListed {
				fmt.Fprintf(&list, "\n  line %d: %v", number, err)
			}
		}
		return true
	})
	switch {
	case err != nil:
		return err
	case bad > mostListed:
		fmt.Fprintf(&list, "\n  and %d more", bad-mostListed)
		fallthrough
	case bad > 0:
		return fmt.Errorf("%s has bad lines, so nothing was sent:%s", in.name, &list)
	case n == 0:
		return fmt.Errorf("%s has no requests", in.name)
	}
	return nil
}

func (in *input) left() int { return len(in.items) - in.answered }

// unanswered yields the requests that are still to do. Afterwards, check in.err.
func (in *input) unanswered(yield func(request) bool) {
	n := 0
	changed := false
	err := eachLine(in.file, func(number int, line []byte) bool {
		n++
		r, err := in.defaults.parse(line, n)
		item := in.items[keyOf(r.id)]
		changed = err != nil || item.mark != r.mark || item.line != uint32(number)
		if changed {
			return false
		}
		r.failed = item.failed
		if !item.answered && !yield(r) {
			n = len(in.items) // stopping short is no sign of a change
			return false
		}
		return n < len(in.items)
	})
	in.err = err
	if err == nil && (changed || n < len(in.items)) {
		in.err = fmt.Errorf("%s was changed during the run", in.name)
	}
}

package batchtool

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/codepage"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/source"
)

// An input is a file of requests. It is read once to check it and again to send
// it, so that only its index stays in memory.
type input struct {
	name     string
	file     io.ReaderAt
	close    func()
	reader   source.Reader
	defaults defaults

	index
	answered int
	numbered bool  // results are named by number, even if they have loose ids
	err      error // that cut the second reading short
}

// openInput opens and checks the -in file, or the sample if there is none.
func (o *options) openInput(d defaults) (in *input, err error) {
	in = &input{name: o.in, defaults: d, index: newIndex(), close: func() {}}
	if in.reader.Encoding, err = codepage.Named(o.encoding); err != nil {
		return nil, err
	}
	if o.in == standardStream {
		in.name = "standard input"
		if isTerminal(os.Stdin) {
			fmt.Fprintln(o.stderr, "Reading requests from the terminal, until Ctrl-D.")
		}
	}
	if o.in == "" {
		in.name = "the sample"
		in.file = strings.NewReader(sample())
	} else if in.file, in.close, err = openTwice(o.in); err != nil {
		return nil, err
	}
	if err := in.check(o.warn); err != nil {
		in.close()
		return nil, err
	}
	return in, nil
}

// openTwice opens a file so that it can be read twice, which takes a copy of a pipe.
func openTwice(path string) (_ io.ReaderAt, closeFile func(), err error) {
	file := os.Stdin
	if path != standardStream {
		if file, err = os.Open(path); err != nil {
			return nil, nil, err
		}
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		return file, func() { _ = file.Close() }, nil
	}
	defer file.Close()
	if err == nil && info.IsDir() {
		return nil, nil, fmt.Errorf("-in %s is a directory; name a file of requests", path)
	}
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

func fromStart(file io.ReaderAt) io.Reader { return io.NewSectionReader(file, 0, math.MaxInt64) }

// check fills the index, and returns an error unless every entry is a request.
func (in *input) check(warn func(format string, args ...any)) error {
	reader := in.reader
	reader.Warn = func(problem string) { warn("%s: %s", in.name, problem) }
	var bad badLines
	anyJSON := false
	err := reader.Each(fromStart(in.file), func(e source.Entry) bool {
		r, err := in.defaults.parse(e, len(in.items)+1)
		anyJSON = anyJSON || !errors.Is(err, errNotJSON)
		if err = cmp.Or(err, in.add(r, e.Line)); err != nil {
			bad.add(in.place(len(in.items)), err)
		}
		return true
	})
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", in.name, err)
	case len(in.items) == 0:
		return fmt.Errorf("%s has no requests", in.name)
	case !anyJSON:
		return fmt.Errorf("%s: %v, and the file is %w", in.name, bad.kinds[0], source.ErrFormat)
	case len(bad.kinds) > 0:
		return fmt.Errorf("%s has bad lines, so nothing was sent:%v", in.name, bad)
	case in.repeats > 0:
		n := in.firstRepeat
		warn("%s: %s: its id is also another request's, so its result is named %s (%s in all)", in.name, in.place(n), numberedID(n), message.Count(in.repeats, "such request"))
	}
	return nil
}

// forgetResults undoes the survey of an output that has proved to be another input's.
func (in *input) forgetResults() {
	in.answered = 0
	for i := range in.items {
		in.items[i].answered = false
		in.items[i].failed = false
	}
}

func (in *input) left() int { return len(in.items) - in.answered }

// unanswered yields the requests that are still to do. Afterwards, check in.err.
func (in *input) unanswered(yield func(request) bool) {
	n := 0
	finished := false
	in.err = in.reader.Each(fromStart(in.file), func(e source.Entry) bool {
		n++
		r, err := in.defaults.parse(e, n)
		item := in.item(n)
		if err != nil || item.mark != r.mark || item.id != in.hash(r.id) {
			return false
		}
		if r.loose && (in.numbered || !item.loose) {
			r.id = numberedID(n)
		}
		r.failed = item.failed
		stopped := !item.answered && !yield(r)
		finished = stopped || n == len(in.items)
		return !finished
	})
	if in.err == nil && !finished {
		in.err = fmt.Errorf("%s was changed during the run", in.name)
	}
}

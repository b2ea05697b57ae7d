package batchtool

import (
	"io"
	"os"
	"syscall"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/redirect"
)

// redirected returns the open file that -out stands for, or nil. Opened again, it
// would have an offset of its own, and other writers would overwrite answers.
func (o *options) redirected() *os.File {
	fd, named := redirect.Descriptor(o.out)
	var stream io.Writer
	switch {
	case named && fd == uintptr(syscall.Stdout):
		stream = o.stdout
	case isAt(o.stderr, o.out):
		stream = o.stderr
	case named:
		return os.NewFile(fd, o.out)
	}
	file, _ := stream.(*os.File)
	return file
}

// openRedirected writes to a file that the shell holds too, and so never replaces it.
func (o *options) openRedirected(file *os.File, size int64, in *input) (*output, error) {
	out := &output{w: file}
	// Only what was there before the shell opened it, as with >>, lies past the offset.
	if offset, err := file.Seek(0, io.SeekCurrent); err != nil || offset >= size {
		return out, err
	}
	earlier, err := os.Open(o.out)
	if err != nil {
		return nil, err
	}
	defer earlier.Close()
	s := survey{in: in}
	if err := eachLine(earlier, s.add); err != nil {
		return nil, err
	}
	if s.err != nil {
		in.forgetResults()
		o.warn("%s is appended to, but not resumed: %v", o.out, s.err)
	} else {
		s.keepNames()
	}
	return out, redirect.EndLastLine(file, earlier, size, s.err == nil && s.torn > 0)
}

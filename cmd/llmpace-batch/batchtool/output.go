package batchtool

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// syncEvery bounds what a power cut can take. A sync for each result would bound
// the rate of the run.
const syncEvery = time.Second

// An output is the file of results. Each is appended in one write as it arrives,
// so a killed run leaves at worst a torn last line.
type output struct {
	w        io.Writer
	file     *os.File     // nil if the run did not open w
	lock     *flock.Flock // nil for a stream, which is not resumed
	size     int64
	syncedAt time.Time
}

// answersOnStdout reports whether -out is standard output, by any of its names.
func (o *options) answersOnStdout() bool {
	return o.out == standardStream || o.out != os.DevNull && isAt(o.stdout, o.out)
}

// isAt reports whether a reader or a writer is the file at path.
func isAt(stream any, path string) bool {
	file, ok := stream.(*os.File)
	info, err := os.Stat(path)
	return ok && err == nil && isFile(file.Stat, info)
}

// openOutput opens -out. If that is a file, it marks in what the file answers.
func (o *options) openOutput(in *input) (*output, error) {
	info, err := os.Stat(o.out)
	exists := err == nil
	stream := exists && !info.Mode().IsRegular()
	switch {
	case o.out == standardStream:
		return &output{w: o.stdout}, nil
	case !stream && isAt(in.file, o.out):
		return nil, errors.New("-in and -out are the same file")
	case stream && o.answersOnStdout():
		return &output{w: o.stdout}, nil
	case stream:
		file, err := os.OpenFile(o.out, os.O_WRONLY, 0)
		return &output{w: file, file: file}, err
	case exists:
		if file := o.redirected(); file != nil {
			return o.openRedirected(file, info.Size(), in)
		}
	}
	return openResumed(o.out, in)
}

// openResumed takes the file at path for this run.
func openResumed(path string, in *input) (*output, error) {
	out := &output{}
	// Creating it first gives a link its target, and a bad path its own error.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	_ = file.Close()
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return nil, err
	}
	if out.lock, err = lock(path); err != nil {
		return nil, err
	}
	if out.size, err = resume(path, in); err == nil {
		out.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		out.unlock()
		return nil, err
	}
	out.w = out.file
	return out, nil
}

func (o *output) resumable() bool { return o.lock != nil }

func isFile(stat func() (os.FileInfo, error), want os.FileInfo) bool {
	info, err := stat()
	return err == nil && os.SameFile(info, want)
}

// lock locks a file beside the output, since resuming replaces the output itself.
// The system lets go of it when the process ends, however it does.
func lock(path string) (*flock.Flock, error) {
	for {
		l := flock.New(path + ".lock")
		if ok, err := l.TryLock(); err != nil {
			return nil, fmt.Errorf("locking %s: %w", path, err)
		} else if !ok {
			return nil, fmt.Errorf("%s is in use by another run", path)
		}
		// A run that was just ending may have removed the file that we locked.
		if info, err := os.Stat(l.Path()); err == nil && isFile(l.Stat, info) {
			return l, nil
		}
		_ = l.Unlock()
	}
}

// unlock removes the file first, so that it never removes one that another run holds.
func (o *output) unlock() {
	_ = os.Remove(o.lock.Path())
	_ = o.lock.Unlock()
}

func (o *output) write(r *record) error {
	line, err := r.line()
	if err != nil {
		return err
	}
	_, err = o.w.Write(line)
	if !o.resumable() {
		return err
	}
	if err != nil {
		_ = o.file.Truncate(o.size) // failing that, the next run drops the torn line
		return err
	}
	o.size += int64(len(line))
	if time.Since(o.syncedAt) > syncEvery {
		err = o.file.Sync()
		o.syncedAt = time.Now()
	}
	return err
}

func (o *output) close() error {
	if o.file == nil {
		return nil
	}
	if !o.resumable() {
		return o.file.Close()
	}
	defer o.unlock()
	return errors.Join(o.file.Sync(), o.file.Close())
}

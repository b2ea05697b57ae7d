// Package redirect helps to write to a file that a shell has opened, and still holds.
package redirect

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

// mostLinks is as many symbolic links as Linux follows.
const mostLinks = 40

var descriptorName = regexp.MustCompile(`^/(?:dev|proc/self)/fd/(\d+)$`)

// Descriptor returns the descriptor that a path such as /dev/stdout leads to.
func Descriptor(path string) (fd uintptr, ok bool) {
	for range mostLinks {
		if match := descriptorName.FindStringSubmatch(path); match != nil {
			n, err := strconv.Atoi(match[1])
			return uintptr(n), err == nil
		}
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(path), target)
		}
		path = target
	}
	return 0, false
}

// EndLastLine leaves file at the start of a line after all that it holds. It drops the
// last line if that is torn. Since file is open only for writing, it reads from earlier.
func EndLastLine(file *os.File, earlier io.ReaderAt, size int64, torn bool) error {
	whole, err := sizeOfWholeLines(earlier, size)
	if err == nil && torn {
		err = file.Truncate(whole)
	}
	if err == nil {
		_, err = file.Seek(0, io.SeekEnd)
	}
	if err == nil && !torn && whole < size {
		_, err = file.WriteString("\n")
	}
	return err
}

func sizeOfWholeLines(file io.ReaderAt, size int64) (int64, error) {
	page := make([]byte, os.Getpagesize())
	for size > 0 {
		part := page[:min(size, int64(len(page)))]
		size -= int64(len(part))
		if _, err := file.ReadAt(part, size); err != nil {
			return 0, err
		}
		if i := bytes.LastIndexByte(part, '\n'); i >= 0 {
			return size + int64(i) + 1, nil
		}
	}
	return 0, nil
}

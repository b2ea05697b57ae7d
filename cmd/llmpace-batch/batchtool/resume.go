package batchtool

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/source"
	"github.com/llmpace/llmpace/internal/textfile"
)

// resume marks in what the output at path answers, and leaves only those answers
// there, so that each id comes to stand in it once. It returns their size.
// If the file is not this input's, it is left as it was.
func resume(path string, in *input) (size int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	s := survey{in: in}
	if err := eachLine(file, s.add); err != nil {
		return 0, err
	}
	// Failures of lines that were since taken out are no obstacle, if the rest fits.
	if s.err == nil && in.answered == 0 {
		s.err = s.stray
	}
	if s.err != nil {
		return 0, fmt.Errorf("%s is not the output of this input: %w%s", path, s.err, s.advice())
	}
	s.keepNames()
	if len(s.drop) == 0 && s.size == info.Size() {
		return s.size, nil
	}
	return s.size, rewrite(file, info.Mode(), s.drop)
}

// A survey sorts the lines of an output into answers, and what is to go.
type survey struct {
	in    *input
	drop  []int // lines, in order
	size  int64
	torn  int // a line that is only acceptable as the last
	stray error
	err   error

	mismatch bool // err is about a result, and not about the form of the file

	byLooseID, byNumber int // the answers to items with loose ids, by their name in the output
}

// keepNames has the run name its results as the output does. Mixing the two kinds of
// name would break whatever reads the file.
func (s *survey) keepNames() { s.in.numbered = s.byNumber > 0 && s.byLooseID == 0 }

func (s *survey) add(number int, line []byte) bool {
	var r record
	err := json.Unmarshal(line, &r)
	switch {
	case s.torn > 0:
		s.err = fmt.Errorf("line %d is not a result", s.torn)
	case err != nil && beginsRecord(line) && !json.Valid(line):
		s.torn = number
		s.drop = append(s.drop, number)
	case err != nil || r.CustomID == "" || r.Response == nil && !gjson.GetBytes(line, "error").Exists():
		s.err = fmt.Errorf("line %d is not a result", number)
	default:
		s.addRecord(number, &r, len(line))
		s.mismatch = s.err != nil
	}
	return s.err == nil
}

// advice ends the refusal of an output.
func (s *survey) advice() string {
	if !s.mismatch {
		return "; choose another -out"
	}
	return `
  To resume, put the earlier input and -model back. An answered request must keep its text as it was:
  the same keys in the same order, its id among them, and the same escapes and format of file.
  Or choose another -out, which sends every request again.`
}

// beginsRecord reports whether a line could be a record that was cut short.
func beginsRecord(line []byte) bool {
	const headSize = 20 // holds the first key, with some spaces
	head := strings.ReplaceAll(string(line[:min(len(line), headSize)]), " ", "")
	return slices.ContainsFunc([]string{`{"id":`, `{"custom_id":`}, func(start string) bool {
		return strings.HasPrefix(head, start) || strings.HasPrefix(start, head)
	})
}

func (s *survey) addRecord(number int, r *record, size int) {
	item, byNumber := s.in.find(r)
	if item == nil {
		s.stray = fmt.Errorf("line %d is for %q, which the input does not have", number, r.CustomID)
	}
	switch {
	case !r.ok():
		s.drop = append(s.drop, number)
		if item != nil {
			item.failed = true
		}
	case item == nil:
		s.err = s.stray
	case !r.answers(item.mark):
		s.err = fmt.Errorf("line %d answers another request or model than %q has on line %d of the input", number, r.CustomID, item.line)
	case item.answered:
		s.drop = append(s.drop, number)
	default:
		item.answered = true
		s.in.answered++
		s.size += int64(size + 1)
		if byNumber {
			s.byNumber++
		} else if item.loose {
			s.byLooseID++
		}
	}
}

func eachLine(file io.ReaderAt, f func(number int, line []byte) bool) error {
	return source.Lines(textfile.NewReader(fromStart(file)), f)
}

// rewrite replaces a file with all but some of its lines, in one step.
func rewrite(old *os.File, mode os.FileMode, drop []int) error {
	next := old.Name() + ".llmpace-tmp" // ours, under the lock, so a killed run's is reused
	file, err := os.OpenFile(next, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(next)
	w := bufio.NewWriter(file)
	err = eachLine(old, func(number int, line []byte) bool {
		if _, dropped := slices.BinarySearch(drop, number); !dropped {
			_, _ = w.Write(line) // Flush reports it
			_ = w.WriteByte('\n')
		}
		return true
	})
	// Windows renames nothing that is open.
	if err := errors.Join(err, w.Flush(), file.Chmod(mode), file.Sync(), file.Close(), old.Close()); err != nil {
		return fmt.Errorf("tidying %s: %w", old.Name(), err)
	}
	return os.Rename(next, old.Name())
}

package source

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// readValues reads JSON that pays no heed to lines: the elements of an array, or
// else objects that follow one another. It ends at the first error of syntax.
func readValues(text io.Reader, array bool, yield func(Entry) bool) error {
	v := values{line: 1}
	v.decoder = json.NewDecoder(io.TeeReader(text, &v.uncounted))
	if array {
		_, _ = v.decoder.Token() // the bracket that told the format
	}
	var value json.RawMessage
	for v.decoder.More() {
		if err := v.decoder.Decode(&value); err != nil {
			return v.explain(err)
		}
		if !yield(Entry{Line: v.currentLine() - countLines(value), JSON: value}) {
			return nil
		}
	}
	if array {
		if _, err := v.decoder.Token(); err != nil {
			return v.explain(err)
		}
	}
	rest, err := io.ReadAll(io.LimitReader(io.MultiReader(v.decoder.Buffered(), text), headSize))
	if len(bytes.Trim(rest, padding+"\r\n")) > 0 {
		return fmt.Errorf("line %d: more text follows the end of the JSON; put all requests in one array, or one on each line", v.currentLine())
	}
	return err
}

// values is a decoder that knows its line.
type values struct {
	decoder   *json.Decoder
	uncounted bytes.Buffer // what the decoder has read beyond offset
	offset    int64
	line      int // at offset
}

func (v *values) currentLine() int {
	offset := v.decoder.InputOffset()
	v.line += countLines(v.uncounted.Next(int(offset - v.offset)))
	v.offset = offset
	return v.line
}

func countLines(text []byte) int { return bytes.Count(text, []byte("\n")) }

// explain adds the line to an error of the decoder.
func (v *values) explain(err error) error {
	if errors.Is(err, errGzip) {
		return err
	}
	line := v.currentLine()
	rest := v.uncounted.Bytes()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("line %d: the file ends in the middle of the JSON", line+countLines(bytes.TrimRight(rest, "\r\n")))
	}
	// The decoder's own offsets leave out the brackets and commas, so look again.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(rest, new(json.RawMessage))); ok {
		line += countLines(rest[:max(0, syntax.Offset-1)])
	}
	return fmt.Errorf("line %d: is not JSON: %w", line, err)
}

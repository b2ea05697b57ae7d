// Package tiktoken counts tokens exactly, with OpenAI's vocabularies.
//
// The vocabularies are built into the program, which they make about 7 MB
// larger, and are unpacked on first use into some 25 MB of memory each.
// Nothing is downloaded.
package tiktoken

import (
	"strings"
	"sync"
	"unicode"

	"github.com/pkoukk/tiktoken-go"
	loader "github.com/pkoukk/tiktoken-go-loader"
)

// A Counter is a tokens.Counter. It counts with cl100k for the models that use
// it, and with o200k for all others, known or not. Text that looks like a special
// token is counted as text. The zero value is ready to use.
//
// Its first use sets the vocabulary loader of github.com/pkoukk/tiktoken-go,
// which is one for the whole process, to the offline one.
type Counter struct{}

var (
	offline = sync.OnceFunc(func() { tiktoken.SetBpeLoader(loader.NewOfflineLoader()) })
	o200k   = encoding(tiktoken.MODEL_O200K_BASE)
	cl100k  = encoding(tiktoken.MODEL_CL100K_BASE)
)

func encoding(name string) func() *tiktoken.Tiktoken {
	return sync.OnceValue(func() *tiktoken.Tiktoken {
		offline()
		enc, err := tiktoken.GetEncoding(name)
		if err != nil {
			panic("tiktoken: the built-in vocabulary is damaged: " + err.Error())
		}
		return enc
	})
}

// Count returns the number of tokens in text. A run of over 256 bytes without a
// break is counted in pieces, which may add a token for each.
func (Counter) Count(model, text string) (n int) {
	enc := o200k
	if isOld(model) {
		enc = cl100k
	}
	for text != "" {
		end := pieceEnd(text)
		n += len(enc().EncodeOrdinary(text[:end]))
		text = text[end:]
	}
	return n
}

func isOld(model string) bool {
	model = model[strings.LastIndexByte(model, '/')+1:] // as in openai/gpt-4
	model = strings.TrimPrefix(model, "ft:")
	for _, prefix := range []string{"gpt-4-", "gpt-3.5", "gpt-35", "text-embedding-", "davinci-002", "babbage-002"} {
		if strings.HasPrefix(model, prefix) {
			return true
		}
	}
	return model == "gpt-4"
}

// maxRun bounds a word: the encoder's time grows with the square of its length.
const maxRun = 256

// pieceEnd returns where the first overlong word of text must be cut.
func pieceEnd(text string) int {
	start, before := 0, false
	for i, r := range text {
		// A word is letters, or else spaces and punctuation. An accent joins either.
		if letter := unicode.IsLetter(r); !unicode.IsMark(r) && (letter != before || unicode.IsNumber(r)) {
			start, before = i, letter
		}
		if i-start >= maxRun {
			return i
		}
	}
	return len(text)
}

package message

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// Hidden stands for a key, or for part of a prompt.
const Hidden = "[hidden]"

const (
	// mostShown, in bytes, holds the two or three sentences of a provider's message.
	mostShown = 300

	// mostSearched leaves something to show after a long quotation has been hidden.
	mostSearched = 16 * mostShown

	// Providers cut what they quote, so any run of so many bytes of a key or a prompt
	// is hidden. Shorter runs of a prompt would match the message's own words.
	keyRun    = 8
	promptRun = 12
)

// settings are the keys of a request whose values are no part of the prompt.
var settings = []string{"model", "role", "type"}

var (
	// disguised matches a key of which the provider shows the ends, and escaped text.
	disguised = regexp.MustCompile(`[\w-]*\*{3,}[\w-]*|(\\+(u[[:xdigit:]]{4}|x[[:xdigit:]]{2}))+`)
	quotation = regexp.MustCompile("\\B(?:'[^']+'|\"[^\"]+\"|`[^`]+`)")
)

// Safe returns text as one short line without control characters, and hides what it
// quotes of some keys or of the strings in a request's JSON body.
func Safe(text string, keys []string, request []byte) string {
	m := mask{text: oneLine(text)}
	m.text = strings.ToValidUTF8(m.text[:min(len(m.text), mostSearched)], "")
	m.folded = fold(m.text)
	m.hidden = make([]bool, len(m.text))
	m.hideQuoted(keys, keyRun)
	m.hideQuoted(prompts(nil, gjson.ParseBytes(request)), promptRun)
	for _, span := range disguised.FindAllStringIndex(m.text, -1) {
		m.hide(span[0], span[1])
	}
	shown := m.String()
	if len(shown) > mostShown {
		shown = shown[:mostShown] + "…"
	}
	return strings.ToValidUTF8(shown, "") // a cut may have split a character
}

// oneLine also drops what could move a terminal's cursor or reorder its text.
func oneLine(text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) || unicode.IsSpace(r) {
			return r
		}
		return -1
	}, text)
	return strings.Join(strings.Fields(text), " ")
}

// fold returns text in one letter case, with every character at the same offset.
func fold(text string) string {
	return strings.Map(func(r rune) rune {
		if folded := unicode.ToLower(unicode.ToUpper(r)); utf8.RuneLen(folded) == utf8.RuneLen(r) {
			return folded
		}
		return r
	}, text)
}

// prompts appends the strings in a value, as they are and as a server may escape them.
func prompts(list []string, value gjson.Result) []string {
	if value.Type == gjson.String {
		escaped := strconv.QuoteToASCII(value.Str)
		return append(list, value.Str, escaped[1:len(escaped)-1])
	}
	if value.Type == gjson.JSON {
		for key, member := range value.ForEach {
			if !slices.Contains(settings, key.Str) {
				list = prompts(list, member)
			}
		}
	}
	return list
}

// A mask is a text, and which of its bytes are not to be shown.
type mask struct {
	text   string
	folded string // is searched, since a provider may quote in another letter case
	hidden []bool
}

func (m *mask) hide(start, end int) {
	for i := start; i < end; i++ {
		m.hidden[i] = true
	}
}

// hideQuoted hides each run of so many bytes that is in a secret, and each shorter
// one that is a whole secret or stands in quotes.
func (m *mask) hideQuoted(secrets []string, run int) {
	// Index the text and not the secrets, since a prompt may have megabytes.
	starts := map[string][]int{}
	for i := 0; i+run <= len(m.text); i++ {
		starts[m.folded[i:i+run]] = append(starts[m.folded[i:i+run]], i)
	}
	quotations := quotation.FindAllStringIndex(m.text, -1)
	for _, secret := range secrets {
		secret = fold(oneLine(secret))
		for i := 0; i+run <= len(secret); i++ {
			for _, start := range starts[secret[i:i+run]] {
				m.hide(start, start+run)
			}
			delete(starts, secret[i:i+run])
		}
		if len(secret) < run {
			m.hideWord(secret)
		}
		for _, q := range quotations {
			start := q[0] + 1
			end := q[1] - 1
			if strings.Contains(secret, strings.TrimRight(m.folded[start:end], ".…")) {
				m.hide(start, end)
			}
		}
	}
}

// hideWord hides a word wherever it is not part of a longer one.
func (m *mask) hideWord(word string) {
	for start := range len(m.text) {
		end := start + len(word)
		if strings.HasPrefix(m.folded[start:], word) && !m.inWord(start) && !m.inWord(end) {
			m.hide(start, end)
		}
	}
}

// inWord reports whether there are ASCII letters or digits on both sides of an offset.
func (m *mask) inWord(offset int) bool {
	return 0 < offset && offset < len(m.text) && isAlphanumeric(m.text[offset-1]) && isAlphanumeric(m.text[offset])
}

func isAlphanumeric(b byte) bool {
	return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9'
}

func (m *mask) String() string {
	var b strings.Builder
	for i, hidden := range m.hidden {
		if !hidden {
			b.WriteByte(m.text[i])
		} else if i == 0 || !m.hidden[i-1] {
			b.WriteString(Hidden)
		}
	}
	return b.String()
}

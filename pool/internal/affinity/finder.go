package affinity

import (
	"bytes"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

// A Finder notes the state that a reply names. Write the body to it before the caller
// sees it, since the caller may use an id at once.
//
// It looks for keys wherever they stand. One that is quoted in a model's text has its
// quotes escaped.
type Finder struct {
	Holders *Holders
	Place   Place

	// All is true if every id is state. Otherwise only those with a known prefix are,
	// so that the id of each chat completion does not push them out.
	All bool

	text []byte // the end of what was written, in which a pair may begin
	last Mark   // which a stream repeats in every event
}

// longestKey is more than any that holds an id, with its quotes.
const longestKey = 32

// Write looks at the next part of the body. It never fails.
func (f *Finder) Write(p []byte) (int, error) {
	f.text = append(f.text, p...)
	keep := len(f.text)
	for at := 0; ; {
		i := bytes.Index(f.text[at:], []byte(`":`))
		if i < 0 {
			break
		}
		key := f.text[at : at+i]
		at += i + len(`":`)
		if !f.look(key[bytes.LastIndexByte(key, '"')+1:], f.text[at:]) {
			keep = at
			break
		}
	}
	f.text = f.text[:copy(f.text, f.text[max(0, keep-longestKey):])]
	return len(p), nil
}

// look takes in a key and what follows it. It reports false if it needs more of that.
func (f *Finder) look(key, rest []byte) (done bool) {
	r := innerRoles.FindBytes(key)
	isID, isName := string(key) == "id", string(key) == "name"
	if !isID && (!f.All || !isName && r != idRole && r != encryptedRole) {
		return true
	}
	rest, quoted := bytes.CutPrefix(bytes.TrimPrefix(rest, []byte(" ")), []byte(`"`))
	if !quoted {
		return len(rest) > 0
	}
	value, after := jsonscan.CutString(rest[:min(len(rest), longestID)])
	switch {
	case after == nil && len(value) < longestID:
		return false
	case isName && bytes.IndexByte(value, '/') < 0: // only a resource's name is an id
	case f.All || hasStatePrefix(value):
		if mark := stateMark(value, r); mark != 0 && mark != f.last {
			f.last = mark
			f.Holders.add(f.Place, mark)
		}
	}
	return true
}

package affinity

import (
	"bytes"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/internal/jsonscan"
)

// A Mark is the hash of an id, a name or the opening of a prompt. Zero is none.
type Mark uint64

var seed = maphash.MakeSeed()

// MarkOf returns that of a name, or zero if it is empty.
func MarkOf(name string) Mark {
	if name == "" {
		return 0
	}
	return Mark(maphash.String(seed, name))
}

// Marks are what may tie one call to an endpoint.
type Marks struct {
	State    []Mark    // the most telling first
	Stays    bool      // it uses what the provider stores, perhaps with no id
	Key      Mark      // the caller's key for the provider's cache
	Openings []Opening // from the shortest
}

// An Opening is the start of a prompt.
type Opening struct {
	Mark   Mark
	Tokens int
}

const (
	// mostStates is enough to find a holder, however long the conversation.
	mostStates = 8

	// longestID has room for those of gateways, which wrap the provider's. Encrypted
	// content is told apart by its start, which holds a nonce.
	longestID      = 512
	encryptedStart = 64

	// Providers cache from 1,024 tokens on. Each opening is longer than the one before
	// by one part in openingStep, so a match is found to within that.
	bytesPerToken = 4
	firstOpening  = 1024 * bytesPerToken
	openingStep   = 4
)

// A role is what a key of a request or a reply holds.
type role uint8

const (
	noRole role = iota
	idRole
	encryptedRole
	cacheMarkRole
	userDataRole

	// At the top level of a request.
	stateRole
	cacheKeyRole
	prefaceRole
	turnRole
	unreadRole
)

var (
	innerRoles = family.NewTable(func(api family.API) map[role][]string {
		s := api.State
		return map[role][]string{idRole: s.IDKeys, encryptedRole: s.Encrypted, userDataRole: s.UserData, cacheMarkRole: api.Request.CacheMarks}
	})
	topRoles = family.NewTable(func(api family.API) map[role][]string {
		r := api.Request
		return map[role][]string{stateRole: r.State, cacheKeyRole: r.CacheKeys, prefaceRole: r.Prefaces, turnRole: r.Turns, unreadRole: r.Unread}
	})
	statePrefixes = family.Collect(func(api family.API) []string { return api.State.Prefixes })
)

func hasStatePrefix(id []byte) bool {
	return slices.ContainsFunc(statePrefixes, func(prefix string) bool { return bytes.HasPrefix(id, []byte(prefix)) })
}

// stateMark returns that of an id as JSON has it. An id, its resource name and its
// URI have the same.
func stateMark(raw []byte, r role) Mark {
	if r == encryptedRole {
		text := strings.ReplaceAll(string(raw[:min(len(raw), longestID)]), `\/`, "/")
		text, _, _ = strings.Cut(text, `\`) // which encoders put in different places
		return MarkOf(strings.TrimRight(text[:min(len(text), encryptedStart)], "="))
	}
	id := jsonscan.Unquote(raw[:min(len(raw), longestID)])
	return MarkOf(id[strings.LastIndexByte(id, '/')+1:])
}

// Read returns the marks of a request, given the id that its path names and its model.
func Read(pathID, model string, body []byte) Marks {
	r := reading{body: body}
	r.addState(MarkOf(pathID))
	if bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) {
		s := jsonscan.Scanner{Rest: body}
		for s.Next() {
			r.add(&s)
		}
	}
	if !r.refers {
		r.items = nil
	}
	for _, mark := range slices.Concat(r.inner, r.items) {
		r.addState(mark)
	}
	if len(body) >= firstOpening {
		r.Openings = openings(model, slices.Concat(r.preface, r.turns))
	}
	return r.Marks
}

type reading struct {
	Marks
	body           []byte
	inner          []Mark // state that the prompt names
	items          []Mark // ids of its items, which are state if it refers to any
	refers         bool
	preface, turns [][]byte
}

func (r *reading) addState(mark Mark) {
	if mark != 0 && len(r.State) < mostStates && !slices.Contains(r.State, mark) {
		r.State = append(r.State, mark)
	}
}

func (r *reading) add(s *jsonscan.Scanner) {
	key, top := string(s.Key()), topRoles.FindBytes(s.Top())
	switch {
	case top == stateRole:
		r.Stays = r.Stays || len(s.Value) > 0 && (s.Quoted || s.Value[0] == 't')
		if s.Quoted && (s.Depth == 1 || s.Depth == 2 && key == "id") {
			r.addState(stateMark(s.Value, idRole))
		}
	case !s.Quoted || top == unreadRole || r.addID(s):
	case top == cacheKeyRole:
		r.Key = MarkOf(string(s.Value))
	case key == "type": // which a plain string leaves out, and the same text in a list has
		r.refers = r.refers || string(s.Value) == "item_reference"
	case innerRoles.FindBytes(s.Parent()) == cacheMarkRole:
	case top == prefaceRole:
		r.preface = append(r.preface, s.Value)
	case top == turnRole:
		r.turns = append(r.turns, s.Value)
	}
}

// itemDepth is that of a value in an object in a list.
const itemDepth = 3

// addID takes in a string below the top level, and reports whether it is an id.
func (r *reading) addID(s *jsonscan.Scanner) bool {
	key := string(s.Key())
	kind := innerRoles.Find(key)
	isID := key == "id"
	switch {
	case !isID && key != "container" && kind != idRole && kind != encryptedRole || inUserData(s):
		return false
	case kind == idRole && isPublic(s.Value):
		return false
	case kind != noRole || hasStatePrefix(s.Value) || isID && (string(s.Top()) == "prompt" || r.isReference(s)):
		r.inner = append(r.inner, stateMark(s.Value, kind))
	case isID && s.Depth == itemDepth:
		r.items = append(r.items, stateMark(s.Value, kind))
	}
	return true
}

// inUserData reports whether a value lies in a tool's arguments or its result. The
// keys of a top-level list and of its items do not count, since "input" is both.
func inUserData(s *jsonscan.Scanner) bool {
	path := s.Path()
	below := path[min(len(path), itemDepth-1):]
	return slices.ContainsFunc(below, func(key []byte) bool { return innerRoles.FindBytes(key) == userDataRole })
}

// isPublic reports whether a URI is of the web at large, and of no provider's files.
func isPublic(uri []byte) bool {
	return bytes.HasPrefix(uri, []byte("http")) && !strings.Contains(jsonscan.Unquote(uri), "/files/")
}

// isReference reports whether an id is all that an item has, which needs no type.
func (r *reading) isReference(s *jsonscan.Scanner) bool {
	before := bytes.TrimRight(r.body[:len(r.body)-len(s.Rest)-len(s.Value)-1], "\": \t\r\n")
	before = bytes.TrimSpace(bytes.TrimSuffix(before, []byte(`"id`)))
	return s.Depth == itemDepth && bytes.HasSuffix(before, []byte("{")) && bytes.HasPrefix(bytes.TrimSpace(s.Rest), []byte("}"))
}

// openings hashes a prompt, which comes in parts, up to each of some fixed lengths.
func openings(model string, parts [][]byte) (list []Opening) {
	var h maphash.Hash
	h.SetSeed(seed)
	h.WriteString(model)
	length, next := 0, firstOpening
	for _, part := range parts {
		for length+len(part) >= next {
			h.Write(part[:next-length])
			part = part[next-length:]
			length = next
			next += next / openingStep
			list = append(list, Opening{Mark: Mark(h.Sum64()), Tokens: length / bytesPerToken})
		}
		h.Write(part)
		length += len(part)
	}
	return list
}

package wire

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// An operation is what a request does.
type operation uint8

const (
	unknown   operation = iota // it may cost tokens, and may not move
	inference                  // it runs a model
	counting                   // it counts tokens
	reading                    // it changes nothing, and may not move
	storage                    // it reads or changes what the provider keeps
	job                        // it starts one with a prompt
)

func (op operation) usesModel() bool { return op == inference || op == counting }

// free reports whether op costs no tokens.
func (op operation) free() bool { return op == storage || op == counting || op == reading }

var (
	operations = family.NewTable(func(api family.API) map[operation][]string {
		return map[operation][]string{inference: api.Paths.Inference, counting: api.Paths.Counting, reading: api.Paths.Reading, job: api.Paths.Jobs}
	})
	apartOperations = family.NewTable(func(api family.API) map[string][]string { return api.Paths.Apart })
	collections     = family.NewTable(func(api family.API) map[bool][]string { return map[bool][]string{true: api.State.Collections} })
	storedKinds     = kindsOf(func(p family.Paths) []string { return p.Stored })
	listedKinds     = kindsOf(func(p family.Paths) []string { return slices.Concat(p.Stored, p.Listed) })
)

// kindsOf returns a table in which each word means itself. A name from it is no
// slice of a URL, and there are only so many.
func kindsOf(words func(family.Paths) []string) *family.Table[string] {
	return family.NewTable(func(api family.API) map[string][]string {
		kinds := map[string][]string{}
		for _, word := range words(api.Paths) {
			kinds[word] = []string{word}
		}
		return kinds
	})
}

// otherKind names the lane of calls that are no POST, and name no known kind of object.
const otherKind = "other"

// operationOf also returns the name of the operation's lane, which is empty for
// text generation and for a POST that may be that.
func operationOf(method, path, last string) (op operation, name string) {
	if method != http.MethodPost {
		return storage, cmp.Or(firstKind(listedKinds, path), otherKind)
	}
	op = operations.Find(last)
	name = apartOperations.Find(last)
	switch kind := firstKind(storedKinds, path); {
	case kind == "":
		return op, name
	case op.usesModel() && strings.HasSuffix(path, ":"+last):
		return storage, name // it runs a stored model, such as a tuned one
	default:
		return storage, kind
	}
}

// lastWord returns the end of a path, after its last slash or colon.
func lastWord(path string) string {
	path = strings.TrimSuffix(path, "/")
	return path[max(strings.LastIndexByte(path, '/'), strings.LastIndexByte(path, ':'))+1:]
}

// idIn returns the id of the stored object that a path names, if any.
func idIn(path string) string {
	for before, rest := cutSegment(path); rest != ""; {
		var segment string
		segment, rest = cutSegment(rest)
		id, _, _ := strings.Cut(segment, ":")
		if collections.Find(before) && id != "" && operations.Find(id) == unknown && !collections.Find(id) {
			return id
		}
		before = segment
	}
	return ""
}

func firstKind(kinds *family.Table[string], path string) string {
	for segment := range strings.SplitSeq(path, "/") {
		if kind := kinds.Find(segment); kind != "" {
			return kind
		}
	}
	return ""
}

// lenient reads a path as the most lenient of servers would.
var lenient = strings.NewReplacer("%2e", ".", "%2f", "/", "%5c", "/", `\`, "/", ";", "/")

// Climbs reports whether some server might read a decoded path as leading upward.
func Climbs(path string) bool {
	if !strings.Contains(path, "..") && !strings.Contains(path, "%") {
		return false
	}
	return strings.Contains("/"+lenient.Replace(strings.ToLower(path))+"/", "/../")
}

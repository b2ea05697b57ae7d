package operation

import (
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

var projectSegments = family.NewTable(func(api family.API) map[bool][]string {
	return map[bool][]string{true: api.Paths.Project}
})

// ProjectIn returns the bounds of the part of a path that names a project, such
// as "/projects/p/locations/l". They are equal if there is none.
func ProjectIn(path string) (start, end int) {
	rest := path
	for rest != "" {
		at := len(path) - len(rest)
		var word string
		word, rest = cutSegment(rest)
		switch {
		case rest != "" && projectSegments.Find(word):
			if end == 0 {
				start = at
			}
			_, rest = cutSegment(rest)
			end = len(path) - len(rest)
		case end > 0:
			return start, end
		}
	}
	// A colon begins an operation on the last segment, and is no part of its id.
	if colon := strings.LastIndexByte(path[start:end], ':'); colon > strings.LastIndexByte(path[start:end], '/') {
		end = start + colon
	}
	return start, end
}

var collections = family.NewTable(func(api family.API) map[bool][]string {
	return map[bool][]string{true: api.State.Collections}
})

// IDIn returns the id of the stored object that a path names, if any.
func IDIn(path string) string {
	for before, rest := cutSegment(path); rest != ""; {
		var segment string
		segment, rest = cutSegment(rest)
		id, _, _ := strings.Cut(segment, ":")
		if collections.Find(before) && id != "" && verbs.Find(id) == Unknown && !collections.Find(id) {
			return id
		}
		before = segment
	}
	return ""
}

// cutSegment returns the first segment of a path, and the rest from its slash on.
func cutSegment(path string) (segment, rest string) {
	path = strings.TrimPrefix(path, "/")
	if i := strings.IndexByte(path, '/'); i >= 0 {
		return path[:i], path[i:]
	}
	return path, ""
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

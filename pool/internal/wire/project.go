package wire

import (
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

var projectSegments = family.NewTable(func(api family.API) map[bool][]string {
	return map[bool][]string{true: api.Paths.Project}
})

// projectIn returns the bounds of the part of a path that names a project, such
// as "/projects/p/locations/l". They are equal if there is none.
func projectIn(path string) (start, end int) {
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

// cutSegment returns the first segment of a path, and the rest from its slash on.
func cutSegment(path string) (segment, rest string) {
	path = strings.TrimPrefix(path, "/")
	if i := strings.IndexByte(path, '/'); i >= 0 {
		return path[:i], path[i:]
	}
	return path, ""
}

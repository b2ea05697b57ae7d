package wire

import (
	"net/http"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// An operation is what a request does.
type operation uint8

const (
	unknown   operation = iota // it may cost tokens, and may not move
	inference                  // it runs a model
	counting                   // it counts tokens
	storage                    // it reads or changes what the provider keeps
)

func (op operation) usesModel() bool { return op == inference || op == counting }

// free reports whether op costs no tokens.
func (op operation) free() bool { return op == storage || op == counting }

var (
	operations = family.NewTable(func(api family.API) map[operation][]string {
		return map[operation][]string{inference: api.Paths.Inference, counting: api.Paths.Counting}
	})
	storedSegments = family.NewTable(func(api family.API) map[bool][]string {
		return map[bool][]string{true: api.Paths.Stored}
	})
)

func operationOf(method, path string) operation {
	if method != http.MethodPost {
		return storage
	}
	for segment := range strings.SplitSeq(path, "/") {
		if storedSegments.Find(segment) {
			return storage
		}
	}
	path = strings.TrimSuffix(path, "/")
	separator := max(strings.LastIndexByte(path, '/'), strings.LastIndexByte(path, ':'))
	return operations.Find(path[separator+1:])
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

package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/family"
)

var modelKeys = family.ModelKeys()

// modelPaths are the ways in which a path names the model, the longest prefix first.
var modelPaths = func() (paths []family.ModelInPath) {
	for _, api := range family.All() {
		if api.Paths.Model.Prefix != "" {
			paths = append(paths, api.Paths.Model)
		}
	}
	slices.SortStableFunc(paths, func(a, b family.ModelInPath) int { return cmp.Compare(len(b.Prefix), len(a.Prefix)) })
	return paths
}()

// cutModel splits a path around the model that it names. The model is empty if
// there is none.
func cutModel(path string) (before, model, after string) {
	for _, m := range modelPaths {
		_, rest, found := strings.Cut(path, m.Prefix)
		if !found {
			continue
		}
		end := strings.Index(rest, m.Suffix)
		if m.Greedy {
			end = strings.LastIndex(rest, m.Suffix)
		}
		if end > 0 {
			return path[:len(path)-len(rest)], rest[:end], rest[end:]
		}
	}
	return path, "", ""
}

// withModel returns a copy of a JSON body that names another model, or nil if
// there is nothing to change. If the body names none, add says whether to.
func withModel(body []byte, model string, add bool) []byte {
	rest, ok := bytes.CutPrefix(bytes.TrimLeft(body, " \t\r\n"), []byte("{"))
	if !ok {
		return nil
	}
	quoted, _ := json.Marshal(model) // a string always marshals
	for _, key := range modelKeys {
		if old := gjson.GetBytes(body, key); old.Exists() {
			return slices.Concat(body[:old.Index], quoted, body[old.Index+len(old.Raw):])
		}
	}
	if !add {
		return nil
	}
	if !bytes.HasPrefix(bytes.TrimSpace(rest), []byte("}")) {
		quoted = append(quoted, ',')
	}
	return slices.Concat([]byte(`{"`+family.UsualModelKey+`":`), quoted, rest)
}

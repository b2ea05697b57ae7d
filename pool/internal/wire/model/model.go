// Package model finds and replaces the model that a request names: in its path, its
// JSON or its multipart form. Nothing else of the request changes.
package model

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// inPaths are the ways in which a path names the model, the longest prefix first.
var inPaths = func() (paths []family.ModelInPath) {
	paths = family.Collect(func(api family.API) []family.ModelInPath { return api.Paths.Model })
	slices.SortStableFunc(paths, func(a, b family.ModelInPath) int { return cmp.Compare(len(b.Prefix), len(a.Prefix)) })
	return paths
}()

// find returns the bounds of what stands in a model's place in a path, or nil.
func find(path string) (way *family.ModelInPath, start, end int) {
	for i := range inPaths {
		way = &inPaths[i]
		_, rest, found := strings.Cut(path, way.Prefix)
		if !found {
			continue
		}
		n := strings.Index(rest, way.Suffix)
		if way.Suffix == "" {
			n = len(strings.TrimRight(rest, "/"))
		} else if way.Greedy {
			n = strings.LastIndex(rest, way.Suffix)
		}
		if n > 0 && (way.Operations == nil || slices.Contains(way.Operations, strings.Trim(rest[n:], "/"))) {
			start = len(path) - len(rest)
			return way, start, start + n
		}
	}
	return nil, 0, 0
}

// InPath returns the model that a path names, if any. If an operation stands in the
// model's place, it returns that instead.
func InPath(path string) (model, operation string) {
	way, start, end := find(path)
	if way == nil {
		return "", ""
	}
	if operation := way.Posing[path[start:end]]; operation != "" {
		return "", operation
	}
	return path[start:end], ""
}

// ReplaceInPath returns an escaped path that names another model, if it named one.
func ReplaceInPath(path, model string) string {
	way, start, end := find(path)
	if way == nil || way.Posing[path[start:end]] != "" {
		return path
	}
	name := url.PathEscape(strings.TrimPrefix(model, way.Resource))
	if way.Slashes {
		name = strings.ReplaceAll(name, "%2F", "/")
	}
	return path[:start] + name + path[end:]
}

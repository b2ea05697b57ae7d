package config

import (
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool"
)

// A likeness tells whether two endpoints at one origin have something in common.
type likeness func(a, b pool.Endpoint) bool

// likenesses are the signs that two endpoints are one, the surest first. Their place
// in the list is no sign: after a reorder, it would hand a Transport to another account.
var likenesses = []likeness{
	func(a, b pool.Endpoint) bool { return a.Name != "" && a.Name == b.Name },
	sameSettings,
	func(a, b pool.Endpoint) bool { return sameKey(a, b) && sameRequests(a, b) },
	sameKey,
	func(a, b pool.Endpoint) bool {
		a.APIKey = b.APIKey
		return sameSettings(a, b)
	},
	sameRequests,
	sameURL,
	func(a, b pool.Endpoint) bool { return a.Name == b.Name }, // neither has one, and the path has changed
}

func sameURL(a, b pool.Endpoint) bool {
	return strings.TrimRight(a.BaseURL, "/") == strings.TrimRight(b.BaseURL, "/")
}

func sameKey(a, b pool.Endpoint) bool { return sameURL(a, b) && a.APIKey == b.APIKey }

func sameRequests(a, b pool.Endpoint) bool {
	return sameURL(a, b) && a.Model == b.Model && reflect.DeepEqual(a.Headers, b.Headers) &&
		slices.Equal(modelNames(a), modelNames(b))
}

func modelNames(e pool.Endpoint) []string { return slices.Sorted(maps.Keys(e.Models)) }

// sameSettings compares all that a file says of them, but for their names.
func sameSettings(a, b pool.Endpoint) bool {
	a.Name = b.Name
	for _, e := range []*pool.Endpoint{&a, &b} {
		keepCode(reflect.ValueOf(e).Elem(), reflect.ValueOf(pool.Endpoint{}))
	}
	return reflect.DeepEqual(a, b)
}

func originOf(e pool.Endpoint) origin.Origin {
	u, _ := url.Parse(e.BaseURL) // validated
	return origin.Of(u)
}

// heirs pairs the endpoints of a pool with those of a file.
type heirs struct {
	old, fresh []pool.Endpoint
	of         map[int]int // an index in fresh, by that in old
	left       []int       // of fresh, those that are nobody's heir
}

func findHeirs(old, fresh []pool.Endpoint) *heirs {
	h := &heirs{old: old, fresh: fresh, of: map[int]int{}}
	for j := range fresh {
		h.left = append(h.left, j)
	}
	for _, like := range likenesses {
		for i := range old {
			h.pair(i, like)
		}
	}
	return h
}

// pair gives old[i] an heir, if a likeness leaves no doubt which. Endpoints that
// differed in nothing but their order are paired in that order.
func (h *heirs) pair(i int, like likeness) {
	if _, done := h.of[i]; done {
		return
	}
	e := h.old[i]
	alike := func(other pool.Endpoint) bool { return like(e, other) && originOf(e) == originOf(other) }
	twins := 0
	for k, other := range h.old {
		if _, done := h.of[k]; done || !alike(other) {
			continue
		}
		if !sameSettings(e, other) {
			return
		}
		twins++
	}
	found := slices.DeleteFunc(slices.Clone(h.left), func(j int) bool { return !alike(h.fresh[j]) })
	if len(found) > 0 && len(found) == twins {
		h.of[i] = found[0]
		h.left = slices.DeleteFunc(h.left, func(j int) bool { return j == found[0] })
	}
}

// claimant returns a fresh endpoint that may be the heir of old[i], which has none, or -1.
func (h *heirs) claimant(i int) int {
	for _, j := range h.left {
		if originOf(h.old[i]) == originOf(h.fresh[j]) && (sameURL(h.old[i], h.fresh[j]) || h.old[i].Name == h.fresh[j].Name) {
			return j
		}
	}
	return -1
}

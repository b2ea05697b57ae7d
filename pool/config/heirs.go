package config

import (
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool"
)

// An address is a base URL, in a form that == can compare.
type address struct {
	origin            origin.Origin
	user, path, query string
}

func addressOf(e pool.Endpoint) address {
	u, _ := url.Parse(e.BaseURL) // validated
	return address{origin.Of(u), u.User.String(), strings.TrimRight(u.Path, "/"), u.RawQuery}
}

// liesUnder reports whether a call to a is one to base.
func (a address) liesUnder(base address) bool {
	return a.origin == base.origin && strings.HasPrefix(a.path+"/", base.path+"/")
}

// heirOf returns the index of the fresh endpoint that old[i] may have become, or -1.
// It is sure if neither of the two could be another. Keys, caps and order decide
// nothing, since an edit can pass any of them from one account to another.
func heirOf(i int, old, fresh []pool.Endpoint) (heir int, sure bool) {
	heirs := counterparts(old[i], old, fresh)
	if len(heirs) == 0 {
		return -1, false
	}
	heir = heirs[0]
	return heir, len(heirs) == 1 && len(counterparts(fresh[heir], fresh, old)) == 1
}

// counterparts returns the indexes of the others that may be e, which is in own. A name
// that is in both lists decides alone. Failing that, the base URL stands in for a missing name.
func counterparts(e pool.Endpoint, own, others []pool.Endpoint) (found []int) {
	at := addressOf(e)
	if j := indexOfName(others, e.Name); j >= 0 {
		if addressOf(others[j]).origin != at.origin {
			return nil
		}
		return []int{j}
	}
	for j, other := range others {
		bothNamed := e.Name != "" && other.Name != ""
		if !bothNamed && indexOfName(own, other.Name) < 0 && addressOf(other) == at {
			found = append(found, j)
		}
	}
	return found
}

func indexOfName(list []pool.Endpoint, name string) int {
	return slices.IndexFunc(list, func(e pool.Endpoint) bool { return name != "" && e.Name == name })
}

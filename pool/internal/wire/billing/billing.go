// Package billing reads what a reply's header tells of its cost.
package billing

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/tokens"
)

var countHeaders, cacheHeaders = func() (counts []family.UsageHeaders, caches []string) {
	for _, api := range family.All() {
		if api.Usage.Headers.Input != "" {
			counts = append(counts, api.Usage.Headers)
		}
		if api.Usage.CacheStatus != "" {
			caches = append(caches, api.Usage.CacheStatus)
		}
	}
	return counts, caches
}()

// UsageIn returns the counts in h, which are zero if it has none.
func UsageIn(h http.Header) tokens.Usage {
	for i := range countHeaders {
		if names := &countHeaders[i]; h[names.Input] != nil {
			cached := count(h, names.CacheRead)
			input := count(h, names.Input) + count(h, names.CacheWrite) + cached
			return tokens.Usage{Input: input, Cached: cached, Output: count(h, names.Output)}
		}
	}
	return tokens.Usage{}
}

// countBits keeps the sum of four counts within an int of 32 bits.
const countBits = 29

func count(h http.Header, name string) int {
	n, err := strconv.ParseUint(h.Get(name), 10, countBits)
	if err != nil {
		return 0
	}
	return int(n)
}

// Replayed reports whether a gateway has answered from its cache, so that no model ran.
func Replayed(h http.Header) bool {
	for _, name := range cacheHeaders {
		if status := h[name]; len(status) > 0 && strings.HasSuffix(strings.ToUpper(status[0]), "HIT") { // or "SEMANTIC HIT"
			return true
		}
	}
	return false
}

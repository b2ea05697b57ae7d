package fake

import (
	"hash/maphash"
	"time"

	"github.com/tidwall/gjson"
)

// cacheLife is how long a prefix stays cached after its last use, as at Anthropic.
const cacheLife = 5 * time.Minute

var hashSeed = maphash.MakeSeed()

// A prefix is the first messages of a prompt.
type prefix struct {
	hash   uint64
	tokens int
}

// prefixes returns one for each message.
func (p *Provider) prefixes(messages gjson.Result) (all []prefix) {
	var h maphash.Hash
	h.SetSeed(hashSeed)
	size := 0
	for _, message := range messages.Array() {
		h.WriteString(message.Raw)
		size += len(message.Raw)
		all = append(all, prefix{h.Sum64(), p.tokens(size)})
	}
	return all
}

// A promptCache holds when each prefix expires, by its hash.
type promptCache map[uint64]time.Time

// find returns the tokens of the longest prefix that is cached. The last message
// of a prompt is always read anew.
func (c promptCache) find(now time.Time, prefixes []prefix) int {
	for i := len(prefixes) - 2; i >= 0; i-- {
		if now.Before(c[prefixes[i].hash]) {
			return prefixes[i].tokens
		}
	}
	return 0
}

func (c promptCache) store(now time.Time, prefixes []prefix) {
	for _, p := range prefixes {
		c[p.hash] = now.Add(cacheLife)
	}
}

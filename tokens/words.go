package tokens

import "github.com/llmpace/llmpace/internal/family"

// A word is what a key or a type in a reply means to a Meter.
type word uint8

const (
	noWord word = iota

	// The counters: keys whose value is a count.
	input
	toolInput  // beside input
	cacheWrite // beside input
	cacheRead  // beside input
	cached     // within input
	output
	reasoning       // beside output
	reasoningWithin // within output
	total
	counters

	// The other keys, as [family.Usage] describes them.
	usageKey
	partKey
	stepsKey
	foreignKey
	typeKey

	// The values of a typeKey.
	openingType
	closingType
	extraType
)

// opensWith reports whether a byte begins the object or list that w is the key of.
func (w word) opensWith(c byte) bool {
	switch w {
	case usageKey, partKey:
		return c == '{'
	case stepsKey:
		return c == '['
	default:
		return w == foreignKey && (c == '{' || c == '[')
	}
}

func keysOf(api family.API) map[word][]string {
	u := api.Usage
	return map[word][]string{
		input:           u.Input,
		toolInput:       u.ToolInput,
		cacheWrite:      u.CacheWrite,
		cacheRead:       u.CacheRead,
		cached:          u.Cached,
		output:          u.Output,
		reasoning:       u.Reasoning,
		reasoningWithin: u.ReasoningWithin,
		total:           u.Total,
		usageKey:        u.Objects,
		partKey:         u.Parts,
		stepsKey:        u.Steps,
		foreignKey:      u.Foreign,
		typeKey:         api.Stream.TypeKeys,
	}
}

var (
	keys  = family.NewTable(keysOf)
	types = family.NewTable(func(api family.API) map[word][]string {
		return map[word][]string{openingType: api.Stream.UsageOpens, closingType: api.Stream.UsageCloses, extraType: api.Usage.ExtraSteps}
	})
)

// endings has, for the last letter of each known key, a bit for the letter before it.
var endings = func() (ends [1 << 8]uint32) {
	for _, api := range family.All() {
		for _, list := range keysOf(api) {
			for _, key := range list {
				ends[key[len(key)-1]] |= letterBit(key[len(key)-2])
			}
		}
	}
	return ends
}()

func letterBit(c byte) uint32 {
	const bits = 32
	return 1 << (c % bits)
}

// mayEndKey rules most text before a colon out, at less cost than a lookup.
func mayEndKey(text []byte) bool {
	const ending = len(`xy"`)
	if len(text) < ending {
		return true
	}
	end := text[len(text)-ending:]
	return end[2] <= ' ' || end[2] == '"' && endings[end[1]]&letterBit(end[0]) != 0
}

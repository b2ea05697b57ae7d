package tokens

import (
	"slices"

	"github.com/llmpace/llmpace/internal/family"
)

// A section is what a key at the top of a request holds.
type section uint8

const (
	promptSection section = iota // any key that no family lists
	modelSection
	schemaSection
	settingsSection
	stateSection
	unreadSection
)

var sections = family.NewTable(func(api family.API) map[section][]string {
	r := api.Request
	return map[section][]string{
		modelSection:    r.Model,
		schemaSection:   r.Schemas,
		settingsSection: r.Settings,
		stateSection:    r.State,
		unreadSection:   r.Unread,
	}
})

var modelKeys = family.ModelKeys()

// A setting is a number in a request that bears on its cost.
type setting uint8

const (
	otherSetting setting = iota
	maxOutputSetting
	candidatesSetting
)

var settings = family.NewTable(func(api family.API) map[setting][]string {
	return map[setting][]string{maxOutputSetting: api.Request.MaxOutput, candidatesSetting: api.Request.Candidates}
})

// A counter is a figure in a reply's usage.
type counter uint8

const (
	noCounter counter = iota
	input
	toolInput  // beside input
	cacheWrite // beside input
	cacheRead  // beside input
	cached     // within input
	output
	reasoning // beside output
	total
	counters
)

var counterKeys = family.NewTable(countersOf)

func countersOf(api family.API) map[counter][]string {
	u := api.Usage
	return map[counter][]string{
		input:      u.Input,
		toolInput:  u.ToolInput,
		cacheWrite: u.CacheWrite,
		cacheRead:  u.CacheRead,
		cached:     u.Cached,
		output:     u.Output,
		reasoning:  u.Reasoning,
		total:      u.Total,
	}
}

// These have their quotes, as they stand in a reply.
var (
	typeKeys      = quoted(func(api family.API) []string { return api.Stream.TypeKeys })
	usageKeys     = quoted(func(api family.API) []string { return api.Usage.Objects })
	openingEvents = quoted(func(api family.API) []string { return api.Stream.UsageOpens })
	closingEvents = quoted(func(api family.API) []string { return api.Stream.UsageCloses })
)

func quoted(list func(family.API) []string) (words [][]byte) {
	for _, word := range family.Collect(list) {
		words = append(words, []byte(`"`+word+`"`))
	}
	return words
}

// endsKey tells the letters that end a key which a Meter looks for. It rules
// most keys out, at less cost than a lookup.
var endsKey = func() (ends [1 << 8]bool) {
	for _, api := range family.All() {
		for _, keys := range countersOf(api) {
			for _, key := range keys {
				ends[key[len(key)-1]] = true
			}
		}
	}
	for _, key := range slices.Concat(typeKeys, usageKeys) {
		ends[key[len(key)-len(`x"`)]] = true
	}
	return ends
}()

package estimate

import (
	"slices"

	"github.com/llmpace/llmpace/internal/family"
)

// A section is what a key at the top of a request holds.
type section uint8

const (
	otherSection section = iota // any key that no family lists
	promptSection
	modelSection
	schemaSection
	settingsSection
	stateSection
	unreadSection
)

var sections = family.NewTable(func(api family.API) map[section][]string {
	r := api.Request
	prompts := slices.DeleteFunc(slices.Concat(r.Prefaces, r.Turns), func(key string) bool { return slices.Contains(r.Schemas, key) })
	return map[section][]string{
		promptSection:   prompts,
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

// A part is what a key within a prompt holds, where only some families have it.
type part uint8

const (
	textPart part = iota
	opaquePart
	resultPart
	dataPart
)

var parts = family.NewTable(func(api family.API) map[part][]string {
	return map[part][]string{opaquePart: api.Request.Opaque, resultPart: api.Request.Results, dataPart: api.State.UserData}
})

// marks gives the usual prices of the maker that a key points to.
var marks = family.NewTable(func(api family.API) map[*family.Price][]string {
	if len(api.Prices.Versions) == 0 {
		return nil
	}
	return map[*family.Price][]string{&api.Prices.Versions[len(api.Prices.Versions)-1]: api.Prices.Marks}
})

package estimate

import "github.com/llmpace/llmpace/internal/family"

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


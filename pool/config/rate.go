package config

import (
	"fmt"
	"regexp"
	"strings"
)

// A rate is what a key such as "total_rps" asks to bound. A hint must keep it, since
// the number beside the key would be wrong in any other unit.
type rate struct {
	total, floor bool
	what, per    string
}

var rateSettings = map[rate]string{
	{what: "calls", per: "a second"}:               "max_qps",
	{what: "calls", per: "a second", floor: true}:  "min_qps",
	{what: "calls", per: "a second", total: true}:  "total_max_qps",
	{what: "calls", per: "a minute"}:               "rpm",
	{what: "tokens", per: "a minute"}:              "tpm",
	{what: "tokens", per: "a minute", total: true}: "total_tpm",
}

var (
	rateKey = regexp.MustCompile(`^((?:total|max|min)*)((?:input|output)?[a-z]+?)(?:per|p|/)([a-z]+?)(?:limit|cap)?$`)

	counted = byWord(map[string]string{
		"calls":         "r q req reqs request requests query queries call calls",
		"tokens":        "t tok token tokens",
		"input tokens":  "it inputtokens",
		"output tokens": "ot outputtokens",
	})
	periods = byWord(map[string]string{
		"a second": "s sec second",
		"a minute": "m min minute",
		"an hour":  "h hr hour",
		"a day":    "d day",
		"a week":   "w week",
		"a month":  "mo month",
	})
)

// byWord turns lists of words, by their meaning, into the meaning of each word.
func byWord[M comparable](lists map[M]string) map[string]M {
	meanings := map[string]M{}
	for meaning, words := range lists {
		for word := range strings.FieldsSeq(words) {
			meanings[word] = meaning
		}
	}
	return meanings
}

func rateOf(key string) (r rate, ok bool) {
	m := rateKey.FindStringSubmatch(strings.ReplaceAll(key, "_", ""))
	if m == nil {
		return r, false
	}
	r.total = strings.Contains(m[1], "total")
	r.floor = strings.Contains(m[1], "min")
	r.what = counted[m[2]]
	r.per = periods[m[3]]
	return r, r.what != "" && r.per != ""
}

func (r rate) hint() string {
	switch {
	case r.floor:
		return "; the only floor is min_qps, in calls a second for each endpoint"
	case r.total:
		return fmt.Sprintf("; no setting caps the total of %s %s, only calls a second (total_max_qps) and tokens a minute (total_tpm)", r.what, r.per)
	}
	return fmt.Sprintf("; no setting caps %s %s, only calls a second (max_qps), calls a minute (rpm) and tokens a minute (tpm)", r.what, r.per)
}

// keepsUnit reports whether a misspelt key can be taken for a setting with no change of unit.
func keepsUnit(key, setting string) bool {
	unit := lastWord(setting)
	if _, ok := rateOf(unit); !ok {
		return true
	}
	typed := lastWord(key)
	if _, ok := rateOf(typed); ok {
		return typed == unit
	}
	swapped := unit[:1] + unit[2:] + unit[1:2]
	return typed == swapped || strings.HasPrefix(typed, unit[:1]) && distance(typed, unit) == 1
}

func lastWord(key string) string { return key[strings.LastIndexByte(key, '_')+1:] }

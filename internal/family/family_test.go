package family_test

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/family"
)

// tables are the words of a family by meaning. Each is looked up in one table.
func tables(api family.API) map[string]map[string][]string {
	r, u, a := api.Request, api.Usage, api.Auth
	limitWords := map[string][]string{}
	for own, usual := range api.Limits.Words {
		limitWords[usual] = append(limitWords[usual], own)
	}
	return map[string]map[string][]string{
		"limit word": limitWords,
		"lane":       api.Paths.Apart,
		"segment":    {"Stored": api.Paths.Stored, "Listed": api.Paths.Listed, "Project": api.Paths.Project},
		"operation":  {"Inference": api.Paths.Inference, "Counting": api.Paths.Counting, "Reading": api.Paths.Reading, "Jobs": api.Paths.Jobs, "Stored": api.Paths.Stored},
		"header":     {"KeyHeaders": lower(a.KeyHeaders), "ScopeHeaders": lower(a.ScopeHeaders), "SecretHeaders": lower(a.SecretHeaders)},
		"domain":     {api.Name: a.Domains},
		"request key": {
			"Model": r.Model, "Schemas": r.Schemas, "Settings": r.Settings, "State": r.State, "Unread": r.Unread,
			"MaxOutput": r.MaxOutput, "Candidates": r.Candidates,
		},
		"part": {"Opaque": r.Opaque, "Results": r.Results, "UserData": api.State.UserData},
		"usage key": {
			"Objects": u.Objects, "Input": u.Input, "ToolInput": u.ToolInput, "CacheWrite": u.CacheWrite, "CacheRead": u.CacheRead,
			"Parts": u.Parts, "Steps": u.Steps, "Foreign": u.Foreign, "ReasoningWithin": u.ReasoningWithin,
			"Cached": u.Cached, "Output": u.Output, "Reasoning": u.Reasoning, "Total": u.Total,
		},
		"event": {"UsageOpens": api.Stream.UsageOpens, "UsageCloses": api.Stream.UsageCloses},
	}
}

func lower(words []string) []string { return strings.Fields(strings.ToLower(strings.Join(words, " "))) }

func TestFamiliesAgree(t *testing.T) {
	type use struct{ family, meaning string }
	first := map[[2]string]use{}
	for _, api := range family.All() {
		for table, meanings := range tables(api) {
			for meaning, words := range meanings {
				for _, word := range words {
					assert.NotEmpty(t, word, "%s has an empty %s", api.Name, table)
					if other, ok := first[[2]string{table, word}]; ok {
						assert.Equal(t, other.meaning, meaning, "%s and %s differ on the %s %q", other.family, api.Name, table, word)
					}
					first[[2]string{table, word}] = use{api.Name, meaning}
				}
			}
		}
	}
}

// A word in any other form would never match, and nothing would say so.
func TestWordsAreInTheFormThatIsLookedUp(t *testing.T) {
	for _, api := range family.All() {
		t.Run(api.Name, func(t *testing.T) {
			p := api.Paths
			apart := slices.Concat(slices.Collect(maps.Values(p.Apart))...)
			for _, word := range slices.Concat(p.Inference, p.Counting, p.Reading, p.Jobs, api.State.Collections, p.Stored, p.Listed, p.Project, apart) {
				assert.Regexp(t, `^[^/:]+$`, word, "one segment of a path")
			}
			for _, m := range api.Paths.Model {
				assert.NotEmpty(t, m.Prefix, "a model in a path needs a Prefix")
			}
			h := api.Usage.Headers
			for _, name := range []string{h.Input, h.CacheWrite, h.CacheRead, h.Output, api.Usage.CacheStatus} {
				assert.Equal(t, http.CanonicalHeaderKey(name), name)
			}
			for i, price := range api.Prices.Versions {
				assert.Equal(t, i == len(api.Prices.Versions)-1, price.Words == nil, "the last version, and no other, is for all the rest")
				assert.Equal(t, lower(price.Words), append([]string{}, price.Words...))
			}
			for _, domain := range api.Auth.Domains {
				assert.Regexp(t, `^[a-z0-9][a-z0-9.-]*$`, domain)
			}
			for _, keys := range tables(api)["usage key"] {
				for _, key := range keys {
					assert.LessOrEqual(t, len(key), family.MaxUsageKey, key)
				}
			}
			for _, keys := range tables(api)["request key"] {
				for _, key := range keys {
					assert.Regexp(t, `^[\w-]+$`, key, "a plain key, and no path")
				}
			}
			for _, p := range api.Limits.Prefixes {
				assert.Regexp(t, `^[a-z0-9-]{2}[a-z0-9-]+-$`, p.Text)
			}
			for own, usual := range api.Limits.Words {
				assert.Regexp(t, `^[a-z0-9_]+$`, own)
				assert.Regexp(t, `^(limit|remaining|reset|window|requests|tokens|concurrency|input|output|second|minute|hour|day|week|month)$`, usual)
			}
			for _, key := range slices.AppendSeq(slices.Clone(api.Errors.Limits), maps.Keys(api.Errors.Waits)) {
				assert.Regexp(t, `^[a-z0-9]+$`, key)
			}
			for _, pattern := range slices.Concat(api.Errors.TooFast, api.Errors.Busy, api.Errors.OutOfCredit, api.Errors.BadKey, api.Errors.NotInPlan, api.Errors.Fault, api.Errors.Sampled) {
				re, err := regexp.Compile(pattern)
				assert.True(t, err == nil && !re.MatchString(""), "%q must compile, and not match everything", pattern)
				assert.NotRegexp(t, `_|(^|[^\\])[A-Z]`, pattern, "a reply is read as lower-case words")
			}
		})
	}
}

func TestOnlyFindFoldIgnoresCase(t *testing.T) {
	isKey := family.NewTable(func(api family.API) map[bool][]string { return map[bool][]string{true: api.Auth.KeyHeaders} })
	for word, want := range map[string]struct{ exact, folded bool }{
		"X-Api-Key":              {true, true},
		"x-API-key":              {false, true},
		"X-Api-Kez":              {},
		"":                       {},
		strings.Repeat("x", 200): {},
	} {
		assert.Equal(t, want.exact, isKey.Find(word), word)
		assert.Equal(t, want.exact, isKey.FindBytes([]byte(word)), word)
		assert.Equal(t, want.folded, isKey.FindFold(word), word)
	}
}

func ExampleTable() {
	means := family.NewTable(func(api family.API) map[string][]string {
		return map[string][]string{"input": api.Usage.Input, "output": api.Usage.Output}
	})
	fmt.Println(means.Find("promptTokenCount"), means.Find("eval_count"))
	// Output: input output
}

func ExampleCollect() {
	keys := family.Collect(func(api family.API) []string { return api.Request.MaxOutput })
	fmt.Println(slices.Contains(keys, "max_tokens"), slices.Contains(keys, "num_predict"))
	// Output: true true
}

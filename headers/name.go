package headers

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/family"
)

// A field is the part of a limit that one header gives.
type field uint8

const (
	noField field = iota
	limitField
	remainingField
	resetField
	periodField
	ietfField // RateLimit or RateLimit-Policy, which give several
)

// A name is what a header's name says.
type name struct {
	field     field
	dimension Dimension
	label     string        // becomes Limit.Name
	window    time.Duration // 0 if not implied
	millis    bool

	// rank decides between two names for one field, the lower first. Without it the
	// order of a map would, and might mix the figures of a gateway and its upstream.
	rank uint8
}

// What a name's rank grows by, beyond the place of its prefix, for being less plain.
const (
	rankNoUnit  = 1 << 5
	rankNoField = 1 << 6
)

// A prefix begins the names of some limit headers.
type prefix struct {
	text    string
	implied name
}

// prefixes are the usual ones, and those of single families of API.
var prefixes = func() []prefix {
	list := []prefix{{text: "x-ratelimit-"}, {text: "x-rate-limit-"}, {text: "ratelimit-"}, {text: "rate-limit-"}}
	for _, own := range family.Collect(func(api family.API) []family.LimitPrefix { return api.Limits.Prefixes }) {
		p := prefix{text: own.Text, implied: name{window: own.Window, label: own.Scope}}
		if own.Tokens {
			p.implied.dimension = Tokens
		}
		list = append(list, p)
	}
	// So that a family can refine a usual one.
	slices.SortStableFunc(list, func(a, b prefix) int { return len(b.text) - len(a.text) })
	for i := range list {
		list[i].implied.rank = uint8(i) //nolint:gosec // There are few.
	}
	return list
}()

// synonyms gives the usual word for those of single families.
var synonyms = func() map[string]string {
	words := map[string]string{}
	for _, api := range family.All() {
		maps.Copy(words, api.Limits.Words)
	}
	return words
}()

// The words that may follow a prefix, in any order.
var (
	fieldWords = map[string]field{
		"limit": limitField, "remaining": remainingField, "reset": resetField, "window": periodField,
	}
	unitWords = map[string]Dimension{
		"requests": Requests, "request": Requests, "calls": Requests,
		"tokens": Tokens, "token": Tokens,
		"concurrency": Concurrency,
	}
	// A side narrows a unit: input tokens, concurrent requests.
	sideWords = map[string]Dimension{
		"input": InputTokens, "prompt": InputTokens,
		"output": OutputTokens, "completion": OutputTokens,
		"concurrent": Concurrency, "parallel": Concurrency,
	}
	windowWords = map[string]time.Duration{
		"second": time.Second, "minute": time.Minute, "min": time.Minute, "hour": time.Hour,
		"day": day, "week": 7 * day, "month": 30 * day, "year": 365 * day,
	}
)

const (
	day     = 24 * time.Hour
	maxName = 80 // longer names are not looked at

	// maxMultiple bounds the 10 of "10-minute", so that a window cannot overflow.
	maxMultiple = 999

	lowerCaseBit = 0x20 // of an ASCII letter
)

// common holds the names that come with nearly every reply, already read.
var common = func() map[string]name {
	m := map[string]name{}
	for _, p := range prefixes {
		for _, f := range []string{"limit", "remaining", "reset"} {
			for _, unit := range []string{"requests", "tokens", "input-tokens", "output-tokens"} {
				for _, key := range []string{p.text + f + "-" + unit, p.text + unit + "-" + f} {
					m[http.CanonicalHeaderKey(key)] = parseName(key)
				}
			}
		}
	}
	return m
}()

func readName(key string) name {
	if len(key) < len("ratelimit") || len(key) > maxName {
		return name{}
	}
	if n, ok := common[key]; ok {
		return n
	}
	if strings.EqualFold(key, "ratelimit") || strings.EqualFold(key, "ratelimit-policy") {
		return name{field: ietfField}
	}
	return parseName(key)
}

func parseName(key string) name {
	for _, p := range prefixes {
		// One letter rules out most headers, at less cost than EqualFold.
		if n := len(p.text); len(key) > n && key[2]|lowerCaseBit == p.text[2] && strings.EqualFold(key[:n], p.text) {
			return p.implied.with(strings.ToLower(key[n:]))
		}
	}
	return name{}
}

// with returns n amended by the words that follow its prefix.
func (n name) with(words string) name {
	var (
		label           = strings.Fields(n.label)
		side            Dimension
		hasUnit, scoped bool
		count           = 1
	)
	for word := range strings.SplitSeq(words, "-") {
		word = cmp.Or(synonyms[word], word)
		if f, ok := fieldWords[word]; ok {
			n.field = f
		} else if d, ok := unitWords[word]; ok {
			n.dimension = d
			hasUnit = true
		} else if d, ok := sideWords[word]; ok {
			side = d
		} else if w, ok := windowWords[word]; ok {
			n.window = time.Duration(count) * w
			label = append(label, word)
		} else if c, err := strconv.Atoi(word); err == nil && c > 0 && c <= maxMultiple {
			count = c
			label = append(label, word)
		} else if word == "ms" {
			n.millis = true
		} else if word != "per" && word != "after" {
			scoped = scoped || word != "dynamic"
			label = append(label, word)
		}
	}
	// A strange word beside a known unit is a scope. Alone, it is a unit that
	// we cannot count: images, pages, seconds of audio.
	if scoped && !hasUnit || slices.Contains(label, "unified") {
		return name{}
	}
	if side != Requests {
		n.dimension = side
	}
	if !hasUnit {
		n.rank += rankNoUnit
	} else if n.field == noField && !scoped { // Anthropic's "x-ratelimit-tokens" is the limit
		n.field = limitField
		n.rank += rankNoField
	}
	n.label = strings.Join(label, "-")
	return n
}

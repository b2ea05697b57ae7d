// Package secret tells which headers and query parameters may hold a secret.
//
// It goes by the kind of name and the kind of value, since no list of vendors is
// complete. In doubt it says yes: a header that stays behind costs less than a key
// that is given away.
package secret

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Rules add what one pool knows to the general ones. The zero value adds nothing.
type Rules struct {
	Names  []string // in any case; a final "*" stands for any end
	Values []string // known secrets
}

// A known secret that is shorter than leastKnown is a placeholder, and may be part of anything.
const leastKnown = 8

// Names are matched in lower case, with a hyphen between words.
var (
	secretName = regexp.MustCompile(`(^|-)(o?auth[nz]?|authori[sz]\w*|authentic\w*|keys?|sig|pwd|pass|pat|otp|pin|creds?|jwt|bearer|hmac|assertion)(-|$)` +
		`|(token|secret|pass(word|wd|phrase|code)|credential|signature|cookie|(api|secret|access)-?key|access-code)s?\d*(-|$)|key$|auth$`)

	// These keys open nothing.
	plainKey = regexp.MustCompile(`(^|-)(idempotency|idempotent|cache|partition|routing|shard|sort|websocket)-?key$`)

	// Under these, a number is a count.
	quantity = regexp.MustCompile(`max|min|budget|count|limit|tokens|ttl|cost|estimate|version`)

	// These are meant to look random.
	identifier = regexp.MustCompile(`(^|-)(ids?|uuid|nonce|etag|match|hash|digest|md5|sha\d*|checksum|baggage|b3|after|before|cursor|page)(-|$)` +
		`|trace|span|newrelic|^sw8$|correlation|affinity|commit|revision|version|idempoten|cache|request-?id|^content-|^user-agent$`)

	separators = strings.NewReplacer("_", "-", ".", "-")
)

var (
	secretValue = regexp.MustCompile(strings.Join([]string{
		`(?i:\bbearer) +\S|^(?i:token|api-?key|basic|negotiate) +([^A-Z\s]|\S+[^a-z\s])\S*$|^AWS4-`, // a scheme, and no title
		`\beyJ[\w-]{5,}\.[\w-]+\.`, // a JWT
		`(^|[^\w-])((sk|pk|rk|ak|xai|gsk|hf|gh[pousr]|xox[a-z]|nvapi|pplx)[-_][\w-]{8,}|AIza[\w-]{20,}|A[KS]IA[A-Z0-9]{12,}|ya29\.)`,
		`(?i:((api|virtual|access|secret)[-_]?key|[?&]key|token|secret|password|auth(orization)?)"?\s*[:=]\s*"?[^\s",;&]*[a-z])`, // a setting that holds one
		`://[^/\s:@]+:[^/\s@]+@`, // a URL with a password
		`PRIVATE KEY`,
	}, "|"))

	flag   = regexp.MustCompile(`(?i)^(true|false|0|1|)$`)
	number = regexp.MustCompile(`^\d+$`)

	// longRun is longer than a word, a date or a part of a UUID.
	longRun = regexp.MustCompile(`[A-Za-z0-9+]{20,}`)
)

// Match reports whether a header or a parameter may hold a secret.
func (r Rules) Match(name string, values ...string) bool {
	name = strings.ToLower(name)
	if slices.ContainsFunc(r.Names, func(pattern string) bool { return matches(pattern, name) }) {
		return true
	}
	name = separators.Replace(name)
	named := secretName.MatchString(name) && !plainKey.MatchString(name)
	return slices.ContainsFunc(values, func(value string) bool {
		switch {
		case flag.MatchString(value) || number.MatchString(value) && quantity.MatchString(name):
			return false
		case named || r.knows(value) || secretValue.MatchString(value):
			return true
		}
		return slices.ContainsFunc(longRun.FindAllString(value, -1), looksRandom) && !identifier.MatchString(name)
	})
}

func matches(pattern, name string) bool {
	start, open := strings.CutSuffix(strings.ToLower(pattern), "*")
	return name == start || open && strings.HasPrefix(name, start)
}

func (r Rules) knows(value string) bool {
	return slices.ContainsFunc(r.Values, func(known string) bool {
		return len(known) >= leastKnown && strings.Contains(value, known)
	})
}

func looksRandom(run string) bool {
	return strings.ContainsFunc(run, unicode.IsDigit) && strings.ContainsFunc(run, unicode.IsLetter)
}

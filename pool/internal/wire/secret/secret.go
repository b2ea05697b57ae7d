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
)

// Rules add what one pool knows to the general ones. The zero value adds nothing.
type Rules struct {
	Names  []string // in any case; a final "*" stands for any end
	Values []string // known secrets
}

const (
	// A known secret that is shorter than leastKnown is a placeholder, and may be part of anything.
	leastKnown = 8

	// leastRandom is the length of 128 bits in base64.
	leastRandom = 22
)

// Names are matched in lower case, with a hyphen between words.
var (
	secretName = regexp.MustCompile(`(^|-)(o?auth[nz]?|authori[sz]\w*|authentic\w*|keys?|sig|pwd|pass|pat|otp|creds?|jwt|bearer|hmac|assertion)(-|$)` +
		`|(token|secret|password|passwd|passphrase|credentials?|signature|cookie|api-?key)(-|$)|key$|auth$`)

	// These keys open nothing.
	plainKey = regexp.MustCompile(`(^|-)(idempotency|idempotent|cache|partition|routing|shard|sort|websocket)-?key$`)

	// These are meant to look random.
	identifier = regexp.MustCompile(`(^|-)(id|ids|uuid|nonce|etag|match|hash|digest|md5|sha\d*|checksum|baggage|b3|after|before|cursor|page)(-|$)|trace|span|idempoten|cache|request-?id`)

	separators = strings.NewReplacer("_", "-", ".", "-")
)

var (
	secretValue = regexp.MustCompile(strings.Join([]string{
		`(?i:^(bearer|token|api-?key|negotiate) +\S+$|^basic +[a-z0-9+/]{4,}=*$)|^AWS4-`, // a scheme
		`\beyJ[\w-]{5,}\.[\w-]+\.`, // a JWT
		`(^|[^\w-])((sk|pk|rk|ak|xai|gsk|hf|gh[pousr]|xox[a-z]|nvapi|pplx)[-_][\w-]{8,}|AIza[\w-]{20,}|A[KS]IA[A-Z0-9]{12,}|ya29\.)`,
		`(?i:(api[-_]?key|virtual[-_]?key|token|secret|password|authorization)"?\s*[:=]\s*"?[^\s",;&]*[a-z])`, // a setting that holds one
		`://[^/\s:@]+:[^/\s@]+@`, // a URL with a password
		`PRIVATE KEY`,
	}, "|"))

	// A switch or a small count is no secret, whatever it is called.
	trivial = regexp.MustCompile(`(?i)^(true|false|\d{0,5})$`)

	base64 = regexp.MustCompile(`^[\w+/-]+=*$`)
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
		case trivial.MatchString(value):
			return false
		case named || r.knows(value) || secretValue.MatchString(value):
			return true
		}
		return looksRandom(value) && !identifier.MatchString(name)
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

// looksRandom reports whether a value has a long run of mixed letters and digits, or
// is as long in hex. Words, dates and UUIDs are broken up by hyphens.
func looksRandom(value string) bool {
	const hexDigits, leastHex = "0123456789abcdefABCDEF", 32
	if len(value) < leastRandom || !base64.MatchString(value) {
		return false
	}
	if len(value) >= leastHex && strings.Trim(value, hexDigits) == "" {
		return true
	}
	mixed := strings.ToLower(value) != value && strings.ToUpper(value) != value && strings.ContainsAny(value, "0123456789")
	const longestWord = 16
	return mixed && slices.ContainsFunc(strings.Split(value, "-"), func(run string) bool { return len(run) > longestWord })
}

// Package headers reads the rate limits and waits that LLM providers report in
// the headers of their replies.
//
// It goes by the shape of a header's name and value, not by the host that sent
// it, so it also reads gateways and providers that it has never heard of.
// A value that is empty, negative, not a number, out of range or sent twice
// counts as not sent.
package headers

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/family"
)

// Dimension is what a limit counts.
type Dimension uint8

// The dimensions, in the order in which Parse returns them.
const (
	Requests     Dimension = iota // calls per window
	Tokens                        // input and output tokens together, per window
	InputTokens                   // input tokens per window
	OutputTokens                  // output tokens per window
	Concurrency                   // calls in flight at once
)

var dimensionNames = [...]string{"requests", "tokens", "input_tokens", "output_tokens", "concurrency"}

// String returns the dimension's name, such as "input_tokens".
func (d Dimension) String() string {
	if int(d) < len(dimensionNames) {
		return dimensionNames[d]
	}
	return "Dimension(" + strconv.Itoa(int(d)) + ")"
}

// MarshalText returns the dimension's name.
func (d Dimension) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// Limit is what one reply says about one limit.
type Limit struct {
	Dimension Dimension

	// Name tells apart the limits of one dimension: a window ("minute", "day"),
	// a scope ("project") or a policy's name. It is empty for the plain limit.
	// Dimension and Name together identify a limit across replies.
	Name string

	Limit     int64 // the allowance per window
	Remaining int64 // what is left of it

	// Reset is the time from the reply until the allowance returns. Most
	// providers mean all of it; the IETF fields promise only some.
	Reset time.Duration

	// ResetStep is the resolution in which Reset was given. The true value may
	// lie up to a step to either side.
	ResetStep time.Duration

	// ResetDated is true if Reset was given as a date. It then counts from the
	// reply; a span may count from as early as the request's arrival.
	ResetDated bool

	// Window is the period that Limit applies to, or 0 if it is unknown.
	Window time.Duration

	// WindowInferred is true if Window was computed from Limit, Remaining and
	// Reset, not stated by a name, a policy or the provider's convention.
	WindowInferred bool

	// These tell a field that was not sent from one that is zero.
	HasLimit, HasRemaining, HasReset bool
}

// Parse returns the limits that h reports, ordered by dimension and name.
// Absolute times are read against the reply's Date header, so that a wrong
// local clock does no harm, and against now if it has none.
func Parse(h http.Header, now time.Time) []Limit { return Append(nil, h, now) }

// usualLimits is the most that a common provider reports: Anthropic's four.
const usualLimits = 4

// Append is like Parse but appends to dst. It does not allocate for the common
// providers if dst has room.
func Append(dst []Limit, h http.Header, now time.Time) []Limit {
	var room [usualLimits]draft
	drafts := room[:0]
	ietf := false
	for key, values := range h {
		switch n := readName(key); n.field {
		case noField:
		case ietfField:
			ietf = true
		default:
			drafts = n.fill(drafts, values)
		}
	}
	if ietf {
		drafts = fillIETF(slices.Clone(drafts), h) // the copy keeps room on the stack
	}
	start := len(dst)
	clock := clock{header: h, now: now}
	for i := range drafts {
		if l := drafts[i].finish(&clock); l.HasLimit || l.HasRemaining || l.HasReset {
			dst = append(dst, l)
			sinkLast(dst[start:])
		}
	}
	return dst[:start+len(dropSummary(dst[start:]))]
}

// sinkLast moves the last of some limits to its place among the others, which are
// in order. For so few, that is quicker than a sort.
func sinkLast(limits []Limit) {
	for i := len(limits) - 1; i > 0; i-- {
		a, b := &limits[i-1], &limits[i]
		if a.Dimension < b.Dimension || a.Dimension == b.Dimension && a.Name <= b.Name {
			return
		}
		*a, *b = *b, *a
	}
}

// dropSummary removes a token limit that only restates the input and output
// limits, as Anthropic's does unless a workspace has a tighter one.
func dropSummary(limits []Limit) []Limit {
	if len(limits) < 3 { // the summary and its two parts
		return limits
	}
	find := func(d Dimension) int {
		return slices.IndexFunc(limits, func(l Limit) bool { return l.Dimension == d && l.Name == "" && l.HasLimit })
	}
	all := find(Tokens)
	in := find(InputTokens)
	out := find(OutputTokens)
	if all < 0 || in < 0 || out < 0 {
		return limits
	}
	switch limits[all].Limit {
	case limits[in].Limit + limits[out].Limit, limits[in].Limit, limits[out].Limit:
		return slices.Delete(limits, all, all+1)
	}
	return limits
}

var waitHeaders = append(family.Collect(func(api family.API) []string { return api.Errors.WaitHeaders }), "retry-after", "x-retry-after")

// RetryAfter returns the longest wait that h asks for in Retry-After and its
// millisecond forms. Providers also send these with a 200, where they are no
// sign of throttling.
func RetryAfter(h http.Header, now time.Time) (wait time.Duration, ok bool) {
	clock := clock{header: h, now: now}
	for key, values := range h {
		var unit time.Duration
		switch key = strings.ToLower(key); {
		case key == "retry-after-ms" || key == "x-ms-retry-after-ms":
			unit = time.Millisecond
		case slices.Contains(waitHeaders, key):
			unit = time.Second
		default:
			continue
		}
		if d, _, found := clock.until(only(values), unit); found {
			wait = max(wait, d)
			ok = true
		}
	}
	return wait, ok
}

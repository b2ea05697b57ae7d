package retry

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/family"
)

const (
	day = 24 * time.Hour

	// maxHint bounds a wait. A date further off than this tells of a wrong clock.
	maxHint = 400 * day

	// These bound the work on a body that is full of figures.
	maxProseWaits = 4 // sentences that name a wait
	maxSpanParts  = 6 // days to milliseconds are five
)

// waitFields are the keys of a body that hold a wait, with the unit of a bare number.
var waitFields = func() map[string]time.Duration {
	fields := map[string]time.Duration{
		"retryafter": time.Second, "retryafterseconds": time.Second, "retryafterms": time.Millisecond, "resetseconds": time.Second,
	}
	for _, api := range family.All() {
		maps.Copy(fields, api.Errors.Waits)
	}
	return fields
}()

var units = map[string]time.Duration{
	"ms": time.Millisecond, "millisecond": time.Millisecond, "毫秒": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second, "秒": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute, "分钟": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "小时": time.Hour,
	"d": day, "day": day,
}

const spanPattern = `(\d+(?:\.\d+)?) ?(millisecond|second|minute|hour|day|sec|min|hr|ms|[smhd]|毫秒|秒|分钟|小时)(?:s|\(s\))?`

var (
	spelled   = strings.NewReplacer("wait one minute", "wait 1 minute", "in one minute", "in 1 minute", "after one minute", "after 1 minute")
	span      = regexp.MustCompile(spanPattern)
	proseWait = regexp.MustCompile(`(?:again|retry|retrying|wait|resets?|available|cool ?down|back)[a-z ]{0,24}?:? ~?((?:` + spanPattern + `(?:,? and |,? )?)+)(?:[^a-z]|$)` +
		`|(` + spanPattern + `) ?后`)
	proseDay  = regexp.MustCompile(`(\d{4}-\d\d-\d\d) at (\d\d:\d\d) UTC`)
	proseDate = regexp.MustCompile(`(?i)(?:resets?|again)(?: at| on| after)?:? (\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?: UTC|[.\d]*(?:Z|[+-]\d\d:\d\d)))`)
)

// findWait returns the longest explicit hint or, if there is none, the time
// until the exhausted limits reset.
func (r *reply) findWait(now time.Time) time.Duration {
	hint := r.findHint(now)
	if r.status >= http.StatusInternalServerError {
		return hint // its limits are not why it failed
	}
	limits := r.limits(now)
	reset := max(r.readSpent(limits, now), r.namedReset(now))
	if reset > maxHint {
		reset = 0
	}
	for _, l := range limits {
		if l.Remaining == 0 && l.Reset <= maxHint {
			reset = max(reset, l.Reset)
		}
	}
	return cmp.Or(hint, reset)
}

func (r *reply) findHint(now time.Time) (wait time.Duration) {
	hint := func(d time.Duration, ok bool) {
		if ok {
			wait = max(wait, d)
			r.hinted = true
		}
	}
	hint(headers.RetryAfter(r.header, now))
	hint(headers.RetryAfter(r.embedded, now))
	for _, m := range proseWait.FindAllString(spelled.Replace(r.text), maxProseWaits) {
		hint(sumSpans(m))
	}
	for key, unit := range waitFields {
		d, ok := spanOrNumber(r.fields[key], unit)
		if key == "retrydelay" && d%time.Second == 0 && wait <= d {
			d += time.Second // Gemini cuts the fraction off
		}
		hint(d, ok)
	}
	return min(wait, maxHint)
}

// namedReset returns the time until a date that the body names.
func (r *reply) namedReset(now time.Time) time.Duration {
	at := r.fields["resetsat"]
	if m := proseDate.FindStringSubmatch(r.prose); m != nil {
		at = m[1]
	} else if m := proseDay.FindStringSubmatch(r.prose); m != nil {
		at = m[1] + "T" + m[2] + ":00Z"
	}
	return until(at, r.header, now)
}

func spanOrNumber(s string, unit time.Duration) (time.Duration, bool) {
	if n, err := strconv.ParseFloat(s, 64); err == nil {
		return scale(n, unit)
	}
	return sumSpans(s)
}

// sumSpans adds up the parts of "1m2.5s" or "2 hours, 5 minutes".
func sumSpans(s string) (sum time.Duration, found bool) {
	for _, m := range span.FindAllStringSubmatch(strings.ToLower(s), maxSpanParts) {
		n, _ := strconv.ParseFloat(m[1], 64)
		if d, ok := scale(n, units[m[2]]); ok {
			sum += d
			found = true
		}
	}
	return sum, found
}

func scale(n float64, unit time.Duration) (time.Duration, bool) {
	if !(n >= 0) {
		return 0, false
	}
	return time.Duration(min(n*float64(unit), float64(maxHint))), true
}

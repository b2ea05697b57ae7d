package headers

import (
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	maxValue = 64             // bytes; more than any number or date takes
	maxCount = 1e15           // larger counts stand for "unlimited", and would not survive a float64
	maxWait  = 10 * 365 * day // longer is nonsense, and sums of it would overflow

	// From these sizes on, a number is a date and not a span.
	epochSeconds = 1e9
	epochMillis  = 1e12

	millisPerSecond = 1000
	fractionSteps   = 10 // a number with a point is trusted to its first decimal
)

// number parses a plain decimal: no sign, exponent, NaN or infinity.
func number(s string) (float64, bool) {
	if s == "" || len(s) > maxValue {
		return 0, false
	}
	var n float64
	for i := range len(s) {
		switch c := s[i]; {
		case '0' <= c && c <= '9':
			n = 10*n + float64(c-'0')
		case c == '.' && strings.Trim(s[i+1:], "0123456789") == "":
			n, err := strconv.ParseFloat(s, 64)
			return n, err == nil
		default:
			return 0, false
		}
	}
	return n, true
}

func count(s string) (int64, bool) {
	if n, ok := number(s); ok && n <= maxCount {
		return int64(n), true
	}
	return 0, false
}

// A clock tells the provider's time, parsing its Date only if asked.
type clock struct {
	header http.Header
	now    time.Time
	known  bool
	dated  bool // set whenever the time is asked for
}

func (c *clock) time() time.Time {
	c.dated = true
	if !c.known {
		c.known = true
		if date, err := http.ParseTime(c.header.Get("Date")); err == nil {
			c.now = date
		}
	}
	return c.now
}

var dateLayouts = [...]string{time.RFC3339, http.TimeFormat, time.RFC1123Z, time.RFC850, time.ANSIC, "2006-01-02 15:04:05 UTC"}

// until parses a span or a date and returns the time until it, with its
// resolution. A small bare number counts in unit.
func (c *clock) until(s string, unit time.Duration) (d, step time.Duration, ok bool) {
	if s == "" || len(s) > maxValue {
		return 0, 0, false
	}
	n, isNumber := number(s)
	switch {
	case !isNumber:
		d, step, ok = c.untilText(s)
		if !ok {
			return 0, 0, false
		}
	case n > maxCount:
		return 0, 0, false
	case n >= epochMillis:
		d = time.UnixMilli(int64(n)).Sub(c.time())
		step = time.Second // the Date header is no finer
	case n >= epochSeconds && unit == time.Second:
		d = time.UnixMilli(int64(n * millisPerSecond)).Sub(c.time())
		step = time.Second
	case strings.Contains(s, "."):
		d = time.Duration(n * float64(unit))
		step = unit / fractionSteps
	default:
		d = time.Duration(n) * unit
		step = unit
	}
	if d > maxWait {
		return 0, 0, false
	}
	return max(0, d), step, true
}

func (c *clock) untilText(s string) (d, step time.Duration, ok bool) {
	if last := s[len(s)-1]; 'a' <= last && last <= 'z' {
		if days, rest, found := strings.Cut(s, "d"); found {
			n, ok := number(days)
			if !ok || n > float64(maxWait/day) {
				return 0, 0, false
			}
			d = time.Duration(n * float64(day))
			s = "0s" + rest // parses even if nothing follows the days
		}
		rest, err := time.ParseDuration(s)
		return d + min(rest, maxWait+1), time.Millisecond, err == nil && rest >= 0
	}
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t.Sub(c.time()), time.Second, true
		}
	}
	return 0, 0, false
}

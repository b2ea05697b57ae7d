package config

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"time"
)

const day = 24 * time.Hour

var errDuration = errors.New("must be a duration with its unit, such as 5s or 1m30s")

var (
	// term matches the first part of "1 min, 30 s" or "1 hour and 5 minutes".
	term = regexp.MustCompile(`^([\d.][\d.,_]*)[\s\p{Zs}]*(\pL+),?[\s\p{Zs}]*(?:and )?`)

	units = byWord(map[time.Duration]string{
		time.Nanosecond:  "ns",
		time.Microsecond: "us µs μs",
		time.Millisecond: "ms msec msecs millis millisecond milliseconds",
		time.Second:      "s sec secs second seconds",
		time.Minute:      "m min mins minute minutes",
		time.Hour:        "h hr hrs hour hours",
		day:              "d day days",
	})
)

// duration reads one as Go writes it, or with spaces and words.
func duration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil && d >= 0 {
		return d, nil
	}
	var sum float64
	for rest := strings.ToLower(text); rest != ""; {
		m := term.FindStringSubmatch(rest)
		if m == nil || units[m[2]] == 0 {
			return 0, errDuration
		}
		n, err := number(m[1])
		if errors.Is(err, errComma) {
			return 0, err
		} else if err != nil {
			return 0, errDuration
		}
		sum += n * float64(units[m[2]])
		rest = rest[len(m[0]):]
	}
	if text == "" || sum >= math.MaxInt64 {
		return 0, errDuration
	}
	return time.Duration(math.Round(sum)), nil
}

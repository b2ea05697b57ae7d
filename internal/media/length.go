package media

import "time"

// Usual rates in bytes a second, for files that do not tell their length.
const (
	musicRate    = 128_000 / byteBits
	losslessRate = 256_000 / byteBits
	speechRate   = 48_000 / byteBits
	videoRate    = 2_000_000 / byteBits
)

// longest is more than any model takes. A header that tells more is a placeholder.
const longest = 12 * time.Hour

// shortestClip stands in for a video that is guessed to be shorter. A still picture takes
// so few bytes that they tell nothing.
const shortestClip = 5 * time.Second

// lasting returns a file of some units at a rate or, if those make no sense, an unmeasured one.
func lasting(kind Kind, units, perSecond int64, f *file, usualRate int64) Info {
	if units <= 0 || perSecond <= 0 || units/perSecond >= int64(longest/time.Second) {
		return unmeasured(kind, f, usualRate)
	}
	return Info{Kind: kind, Length: span(units, perSecond)}
}

// unmeasured guesses a file's length from its size.
func unmeasured(kind Kind, f *file, usualRate int64) Info {
	length := min(span(f.size, usualRate), longest)
	if kind == Video {
		length = max(length, shortestClip)
	}
	return Info{Kind: kind, Length: length}
}

func span(units, perSecond int64) time.Duration {
	return time.Duration(float64(units) / float64(perSecond) * float64(time.Second))
}

package adaptive

import (
	"cmp"
	"fmt"
	"math"
)

// firstConcurrency is where a controller starts if it is given no figure.
const firstConcurrency = 4

// bounds is a concurrency and the range it moves in.
type bounds struct {
	limit, least, most int
}

func newBounds(least, most, start int) (bounds, error) {
	b := bounds{limit: cmp.Or(start, most, max(least, firstConcurrency)), least: max(1, least), most: cmp.Or(most, math.MaxInt32)}
	switch {
	case least < 0 || most < 0 || start < 0:
		return b, fmt.Errorf("adaptive: Min, Max and Start must not be negative: %d, %d, %d", least, most, start)
	case b.least > b.most:
		return b, fmt.Errorf("adaptive: Min %d is above Max %d", least, most)
	case b.limit < b.least || b.limit > b.most:
		return b, fmt.Errorf("adaptive: Start %d is not between Min and Max", start)
	}
	return b, nil
}

func (b *bounds) move(to int, reason string) (Change, bool) {
	from := b.limit
	b.limit = min(max(to, b.least), b.most)
	return moved(from, b.limit, reason)
}

// setMax changes the ceiling. A limit that stood at the old one goes with it.
func (b *bounds) setMax(most int) {
	if b.limit == b.most && most > 0 {
		b.limit = most
	}
	b.most = max(b.least, cmp.Or(max(0, most), math.MaxInt32))
	b.move(b.limit, "")
}

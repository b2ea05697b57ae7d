package headers

import (
	"cmp"
	"strings"
	"time"
)

// maxLimits bounds what one reply can make its reader keep.
const maxLimits = 16

// What it takes to infer a window.
const (
	minResetSteps = 3 // a shorter reset is mostly rounding

	// A provider's figures are not all of one instant, so they may be 2% off.
	windowSlack = 0.02
)

// A draft collects the text of one limit's fields.
type draft struct {
	name
	limit, remaining, reset, period string
	ranks                           [ietfField]uint8 // of the names that gave them
}

// find returns the draft for n, added if need be. If there are too many, the last
// by name gives way, and find returns nil if that is n's.
func find(drafts []draft, n name) ([]draft, *draft) {
	for i := range drafts {
		if d := &drafts[i]; d.dimension == n.dimension && d.label == n.label {
			return drafts, d
		}
	}
	fresh := draft{name: name{dimension: n.dimension, label: n.label}}
	if len(drafts) < maxLimits {
		drafts = append(drafts, fresh)
		return drafts, &drafts[len(drafts)-1]
	}
	last := &drafts[0]
	for i := range drafts {
		if drafts[i].follows(last.name) {
			last = &drafts[i]
		}
	}
	if n.follows(last.name) {
		return drafts, nil
	}
	*last = fresh
	return drafts, last
}

func (n name) follows(other name) bool {
	return n.label > other.label || n.label == other.label && n.dimension > other.dimension
}

func (n name) fill(drafts []draft, values []string) []draft {
	v := only(values)
	if v == "" {
		return drafts
	}
	drafts, d := find(drafts, n)
	if d == nil {
		return drafts
	}
	d.window = max(d.window, n.window)
	text := d.text(n.field)
	rank := &d.ranks[n.field]
	wins := n.rank < *rank || n.rank == *rank && v < *text // a tie must not go by the order of a map
	if *text == "" || wins {
		*text = v
		*rank = n.rank
		if n.field == resetField {
			d.millis = n.millis
		}
	}
	return drafts
}

func (d *draft) text(f field) *string {
	switch f {
	case limitField:
		return &d.limit
	case remainingField:
		return &d.remaining
	case resetField:
		return &d.reset
	default:
		return &d.period
	}
}

// only returns the value of a header that was sent once.
func only(values []string) string {
	if len(values) != 1 {
		return ""
	}
	return strings.TrimSpace(values[0])
}

func (d *draft) finish(c *clock) Limit {
	l := Limit{Dimension: d.dimension, Name: d.label, Window: d.window}
	l.Remaining, l.HasRemaining = count(d.remaining)
	l.Limit, l.HasLimit = count(d.limit)
	if !l.HasLimit && strings.Contains(d.limit, ";") {
		d.takeList(d.limit)
		l.Limit, l.HasLimit = count(d.limit)
	}
	if w, _, ok := c.until(d.period, time.Second); ok && w > 0 {
		l.Window = w
	} else if d.period != "" {
		l.Window = cmp.Or(windowWords[d.period], l.Window)
	}
	if !l.HasRemaining && d.remaining != "" {
		return l // the reset beside a sentinel such as -1 is a sentinel too
	}
	unit := time.Second
	if d.millis || inMillis(d.reset, l) {
		unit = time.Millisecond
	}
	c.dated = false
	l.Reset, l.ResetStep, l.HasReset = c.until(d.reset, unit)
	l.ResetDated = l.HasReset && c.dated
	if l.Window == 0 {
		l.Window = inferWindow(l)
		l.WindowInferred = l.Window > 0
	}
	return l
}

// inMillis reports whether a bare reset counts milliseconds, as Azure's does at
// times: if as seconds it outlasts the window, or as milliseconds it is just
// the time that a bucket would take to fill.
func inMillis(reset string, l Limit) bool {
	if l.Window == 0 {
		return false
	}
	n, ok := number(reset)
	if !ok || n >= epochSeconds {
		return false
	}
	refill := float64(l.Window.Milliseconds()) * float64(l.Limit-l.Remaining) / float64(max(1, l.Limit))
	outlastsWindow := n > 2*l.Window.Seconds()+1
	matchesRefill := l.HasLimit && l.HasRemaining && n > 1 && n >= refill-1 && n <= refill+1
	return outlastsWindow || matchesRefill
}

// inferWindow returns the one usual window over which a continuous bucket would
// show these figures, allowing for their rounding, or 0.
func inferWindow(l Limit) (window time.Duration) {
	used := float64(l.Limit - l.Remaining)
	if !l.HasLimit || !l.HasRemaining || l.Reset < minResetSteps*l.ResetStep || !l.HasReset || used < 1 || l.Remaining == 0 {
		return 0
	}
	least := (1 - windowSlack) * float64(l.Reset-l.ResetStep) * float64(l.Limit) / used
	most := (1 + windowSlack) * float64(l.Reset+l.ResetStep) * float64(l.Limit) / max(1, used-1)
	for _, w := range [...]time.Duration{time.Second, 10 * time.Second, time.Minute, time.Hour, day} {
		if least <= float64(w) && float64(w) <= most {
			return w
		}
	}
	return 0
}

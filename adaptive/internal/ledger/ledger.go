// Package ledger records what a lane has sent, for models of its limits to
// reckon from. Times are in seconds, and no two events have the same.
package ledger

import (
	"cmp"
	"slices"
)

const (
	// Memory is how far back a ledger goes: several of the longest windows that
	// calls are made to wait for.
	Memory = 900

	// A ledger that has grown by slack entries merges those that lie closer
	// than 1/sharpness of their age, but for refusals and the newest exact.
	slack     = 1024
	exact     = 2048
	sharpness = 256
)

// A Ledger holds running totals over time. The zero value is empty.
type Ledger struct {
	Total   Counts
	Amends  int // counts the changes to the past
	entries []entry
	kept    int // by the last compaction
}

// An entry is one event, or several between two times.
type entry struct {
	at, until float64
	before    Counts
}

// Add records an event, which must be the latest.
func (l *Ledger) Add(now float64, t Counts) {
	if n := len(l.entries); n >= l.kept+slack || n > 0 && l.entries[0].until < now-2*Memory {
		l.compact(now)
	}
	l.entries = append(l.entries, entry{now, now, l.Total})
	l.Total = l.Total.Plus(t, 1)
}

func (l *Ledger) compact(now float64) {
	kept := l.entries[:0]
	old := l.entries[l.Find(now-Memory):]
	for i, e := range old {
		if i > 0 && i < len(old)-exact {
			last := &kept[len(kept)-1]
			if old[i+1].before.Refused == last.before.Refused && e.until-last.at < (now-e.until)/sharpness {
				last.until = e.until
				continue
			}
		}
		kept = append(kept, e)
	}
	l.entries = kept
	l.kept = len(kept)
}

// Amend adds t to the event at a given time.
func (l *Ledger) Amend(at float64, t Counts) {
	l.Amends++
	l.Total = l.Total.Plus(t, 1)
	for i := l.Find(at); i < len(l.entries); i++ {
		l.entries[i].before = l.entries[i].before.Plus(t, 1)
	}
}

// Len returns the number of entries.
func (l *Ledger) Len() int { return len(l.entries) }

// Time returns when entry i began.
func (l *Ledger) Time(i int) float64 { return l.entries[i].at }

// Until returns when entry i ended.
func (l *Ledger) Until(i int) float64 { return l.entries[i].until }

// Before returns the total without entry i and those after it.
func (l *Ledger) Before(i int) *Counts {
	if i < len(l.entries) {
		return &l.entries[i].before
	}
	return &l.Total
}

// Find returns how many entries had begun by t.
func (l *Ledger) Find(t float64) int {
	lo, hi := 0, len(l.entries)
	if hi == 0 || l.entries[hi-1].at <= t {
		return hi
	}
	for lo < hi {
		if mid := (lo + hi) / 2; l.entries[mid].at <= t {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// Charged returns the total by t. Merged events count as evenly spread.
func (l *Ledger) Charged(m *Meter, t float64) float64 {
	i := l.Find(t)
	total := m.Price(l.Before(i))
	if i > 0 && t < l.entries[i-1].until {
		e := &l.entries[i-1]
		total -= (total - m.Price(&e.before)) * (e.until - t) / (e.until - e.at)
	}
	return total
}

// Between returns what was charged after one time and by another.
func (l *Ledger) Between(m Meter, from, to float64) float64 {
	return l.Charged(&m, to) - l.Charged(&m, from)
}

// Merge returns one ledger with the events of several.
func Merge(ledgers []*Ledger) Ledger {
	var all Ledger
	for _, l := range ledgers {
		all.Total = all.Total.Plus(*l.Before(0), 1)
		for i, e := range l.entries {
			e.before = l.Before(i+1).Plus(e.before, -1) // for now, the event itself
			all.entries = append(all.entries, e)
		}
	}
	slices.SortFunc(all.entries, func(a, b entry) int { return cmp.Compare(a.at, b.at) })
	for i, e := range all.entries {
		all.entries[i].before = all.Total
		all.Total = all.Total.Plus(e.before, 1)
	}
	return all
}

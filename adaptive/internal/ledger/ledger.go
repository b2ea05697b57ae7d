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
// It is not safe for concurrent use, even by readers.
type Ledger struct {
	Total   Counts
	Amends  int // counts the changes to the past
	entries []entry
	kept    int // by the last compaction
	found   int // by the last search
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
	l.Total.add(&t)
}

func (l *Ledger) compact(now float64) {
	kept := l.entries[:0]
	old := l.entries[l.Find(now-Memory):]
	mergeable := max(0, len(old)-exact)
	for i := range mergeable {
		e := &old[i]
		if i > 0 {
			last := &kept[len(kept)-1]
			if old[i+1].before.Refused == last.before.Refused && e.until-last.at < (now-e.until)/sharpness {
				last.until = e.until
				continue
			}
		}
		kept = append(kept, *e)
	}
	l.entries = append(kept, old[mergeable:]...)
	l.kept = len(l.entries)
	l.found = 0
}

// Amend adds t to the event at a given time.
func (l *Ledger) Amend(at float64, t Counts) {
	l.Amends++
	l.Total.add(&t)
	for i := l.Find(at); i < len(l.entries); i++ {
		l.entries[i].before.add(&t)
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
	n := len(l.entries)
	begun := func(i int) bool { return l.entries[i].at <= t }
	if n == 0 || begun(n-1) {
		return n
	}
	// One time is mostly close to the one asked for before, so the search gallops out from there.
	lo, hi := l.found, l.found
	for step := 1; lo > 0 && !begun(lo-1); step *= 2 {
		hi = lo - 1
		lo = max(0, hi-step)
	}
	for step := 1; begun(hi); step *= 2 {
		lo = hi + 1
		hi = min(n-1, lo+step)
	}
	for lo < hi {
		if mid := (lo + hi) / 2; begun(mid) {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	l.found = lo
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

package affinity

import (
	"iter"
	"time"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

// Providers keep a prompt for five minutes from its last use, and often for an hour
// under a key.
const (
	openingLife = 5 * time.Minute
	keyLife     = time.Hour
)

// Caches follows which prompts each place should have in its cache. It is not safe
// for concurrent use. The zero value is empty.
type Caches struct {
	entries lean.Recent[Mark, entry] // by the mark and the place together
	epoch   time.Time
}

type entry struct {
	servedAt time.Duration // from the epoch; 0 if it never was
	inFlight int
}

func at(place Place, mark Mark) Mark { return mark ^ Mark(place) }

func (c *Caches) clock(now time.Time) time.Duration {
	if c.epoch.IsZero() {
		c.epoch = now.Add(-1)
	}
	return now.Sub(c.epoch)
}

// Cacheable reports whether m says anything of a cache.
func (m *Marks) Cacheable() bool { return m.Key != 0 || len(m.Openings) > 0 }

func (m *Marks) cached() iter.Seq[Mark] {
	return func(yield func(Mark) bool) {
		if m.Key != 0 && !yield(m.Key) {
			return
		}
		for _, o := range m.Openings {
			if !yield(o.Mark) {
				return
			}
		}
	}
}

// Sent notes that a call is on its way to a place. Ended must follow.
func (c *Caches) Sent(m *Marks, place Place) {
	c.entries.Size = remembered
	for mark := range m.cached() {
		e, _ := c.entries.Get(at(place, mark))
		e.inFlight++
		c.entries.Put(at(place, mark), e)
	}
}

// An Outcome is what a place has done with a call.
type Outcome uint8

// The outcomes.
const (
	Unserved Outcome = iota // it has cached nothing new
	Served
	Broken // it has failed the call, so nothing there is worth staying for
)

// Ended notes that the call is over.
func (c *Caches) Ended(now time.Time, m *Marks, place Place, o Outcome) {
	for mark := range m.cached() {
		e, _ := c.entries.Get(at(place, mark))
		e.inFlight = max(0, e.inFlight-1)
		switch o {
		case Served:
			e.servedAt = c.clock(now)
		case Broken:
			e.servedAt = 0
		}
		if e == (entry{}) {
			c.entries.Delete(at(place, mark))
		} else {
			c.entries.Put(at(place, mark), e)
		}
	}
}

// Warmth is what a place has of a call's prompt.
type Warmth struct {
	Tokens   int // of its longest opening there
	InFlight int // other calls there with that opening

	Key         bool          // calls with its key have gone there
	KeyAge      time.Duration // since the last of them
	KeyInFlight int
}

// Warmth returns that of a place for a call.
func (c *Caches) Warmth(now time.Time, m *Marks, place Place) (w Warmth) {
	if m.Key != 0 {
		e, age := c.find(now, at(place, m.Key))
		w = Warmth{Key: age < keyLife, KeyAge: age, KeyInFlight: e.inFlight}
	}
	for i := len(m.Openings) - 1; i >= 0 && w.Tokens == 0; i-- {
		if e, age := c.find(now, at(place, m.Openings[i].Mark)); age < openingLife {
			w.Tokens = m.Openings[i].Tokens
			w.InFlight = e.inFlight
		}
	}
	return w
}

func (c *Caches) find(now time.Time, mark Mark) (e entry, age time.Duration) {
	e, ok := c.entries.Get(mark)
	switch {
	case !ok:
		return e, keyLife
	case e.inFlight > 0:
		return e, 0
	}
	return e, c.clock(now) - e.servedAt
}

package book

import (
	"math"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
)

// A process that has a call's worth of a rate only for a spell may send in its first
// tenureSpans, which is three calls. One span more lets the last be forgotten.
const tenureSpans = 2.5

// A Split divides the caps among processes that cannot ask Redis. Each works it
// out for itself, from what it last heard.
type Split struct {
	Rank, Size int           // of this process, from 0, and of the fleet
	Blind      bool          // it has never heard of the fleet
	HeardAt    clock.Instant // when it last had all the readings
	Since      clock.Instant // the break
	From       clock.Instant // when the shares may be used
	Margin     time.Duration
}

// Shift keeps the age of all in p, when Redis's clock turns out to differ by d.
func (p *Split) Shift(d time.Duration) {
	p.HeardAt = p.HeardAt.Add(d)
	p.Since = p.Since.Add(d)
	p.From = p.From.Add(d)
}

// part returns this process's part of n. The fleet's parts add up to n.
func (p *Split) part(n int) int {
	part := max(0, n) / p.Size
	if p.Rank < max(0, n)%p.Size {
		part++
	}
	return part
}

func (p *Split) minute() time.Duration { return caps.RPMPeriod + p.Margin }

// untilTenure shares a limit that is smaller than the fleet. So many processes may
// each send a call a span, and in every spell one gives way to the next.
func (p *Split) untilTenure(now clock.Instant, limit int, span time.Duration) time.Duration {
	open := tenureSpans * clock.Millis(span)
	length := open + clock.Millis(span)
	spell := math.Floor(float64(now) / length)
	behind := (p.Rank + p.Size - int(math.Mod(spell, float64(p.Size)))) % p.Size
	if behind < limit && float64(now)-spell*length < open {
		return 0
	}
	spells := max(1, behind-limit+1)
	return max(time.Millisecond, clock.Instant((spell+float64(spells))*length).Sub(now))
}

// spacing returns the time between two of this process's calls under sc.
func (p *Split) spacing(sc pool.Scope) (d time.Duration) {
	switch limit := math.Ceil(sc.MaxQPS); {
	case sc.MaxQPS == 0:
	case p.Blind || limit > math.MaxInt32:
		d = perCall(time.Second, sc.MaxQPS/float64(p.Size))
	default:
		d = perCall(time.Second, sc.MaxQPS*float64(max(1, p.part(int(limit))))/limit)
	}
	if p.Blind && sc.RPM > 0 { // no burst, since what the fleet has just sent is unknown
		d = max(d, perCall(time.Minute, float64(sc.RPM)/float64(p.Size)))
	}
	return d
}

package adaptive

import (
	"math"

	"github.com/llmpace/llmpace/internal/ring"
)

// hiddenSlots finds a cap on calls in flight. Under a cap, every refusal comes
// at a higher count than any success; under a rate, the two soon overlap. Calls
// on their way make the provider's count uncertain, so a refusal is taken at the
// most that it can have been, and a success at the least.
type hiddenSlots struct {
	unsure    ring.Queue[passage] // sends that may yet be refused
	passed    int                 // the highest count at which one surely got through
	refusedAt int                 // the lowest at which one did not; 0 if not looking
	sightings int
	counts    ring.Queue[int] // in flight, by our own count, at the last sends

	limit int     // 0 while there is none; above cap during a probe
	cap   int     // the limit that has held
	run   float64 // sends that have filled the limit since it last moved
	every float64 // of those, between probes
}

type passage struct {
	seq   uint64
	sent  float64
	count int // calls that the provider was running; -1 if refused
}

// enough is how many refusals must fit a cap before it is believed.
const enough = 3

func (h *hiddenSlots) reset() { *h = hiddenSlots{} }

func (h *hiddenSlots) sent(c *Call, echo float64) {
	if h.refusedAt == 0 {
		return
	}
	h.settle(c.sent, echo)
	count := c.others
	for i := h.unsure.Len() - 1; i >= 0 && h.unsure.At(i).sent > c.sent-jitter; i-- {
		count-- // this call may overtake that one
	}
	if h.unsure.Len() < 256 {
		h.unsure.Push(passage{c.seq, c.sent, count})
	}
	if h.limit == 0 {
		if h.counts.Push(c.others); h.counts.Len() > 256 {
			h.counts.Pop()
		}
		if h.passed >= h.refusedAt {
			h.reset()
		}
		return
	}
	if c.others+1 < h.limit {
		return
	}
	h.run++
	if step := h.limit - h.cap; step > 0 && h.run >= 4+float64(h.limit)/4 {
		h.limit, h.run = h.limit+step, 0
		if h.limit > 4*h.cap+4 {
			h.reset()
		}
	} else if step == 0 && h.run >= h.every {
		h.limit, h.run = h.limit+1+h.limit/50, 0
	}
}

// settle takes the sends that would have been refused by now as having passed.
func (h *hiddenSlots) settle(now, echo float64) {
	for h.unsure.Len() > 0 && h.unsure.At(0).sent < now-3*echo-jitter {
		h.passed = max(h.passed, h.unsure.Pop().count)
	}
}

// ended takes in that a call is over. The provider knew that before we did.
func (h *hiddenSlots) ended(now, echo float64) {
	for i := h.unsure.Len() - 1; i >= 0 && h.unsure.At(i).sent > now-1.5*echo; i-- {
		h.unsure.At(i).count--
	}
}

// struck takes in that c never ran.
func (h *hiddenSlots) struck(c *Call) {
	for i := h.unsure.Len() - 1; i >= 0 && h.unsure.At(i).seq >= c.seq; i-- {
		if p := h.unsure.At(i); p.seq == c.seq {
			p.count = -1
		} else {
			p.count--
		}
	}
}

// blame reports whether a cap explains a refusal with at most so many others in
// flight. If sure, something else has already shown that it does.
func (h *hiddenSlots) blame(now, echo float64, others int, sure bool) bool {
	if h.settle(now, echo); others <= h.passed {
		if h.reset(); others == 0 {
			return false
		}
	}
	if h.passed >= h.refusedAt { // the first refusal, or the cap has risen
		h.refusedAt, h.every = math.MaxInt, 0
	}
	h.refusedAt = min(h.refusedAt, others)
	if h.sightings++; h.limit == 0 && !sure && (h.sightings < enough || h.reached() > 5*h.sightings) {
		return false
	}
	h.limit, h.cap, h.run = h.refusedAt, h.refusedAt, 0
	h.every = min(max(2*h.every, 30, float64(h.cap)), max(400, 10*float64(h.cap)))
	return true
}

// reached returns how many sends were made at the count that has been refused.
// A cap lets few of those through.
func (h *hiddenSlots) reached() (n int) {
	for i := range h.counts.Len() {
		if *h.counts.At(i) >= h.refusedAt {
			n++
		}
	}
	return n
}

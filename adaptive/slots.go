package adaptive

import "math"

// hiddenSlots finds a cap on calls in flight. Refusals that keep coming at the
// same count, and at a count that successes seldom reach, mean that there is one.
type hiddenSlots struct {
	recent [64]int32 // calls already in flight when each of the last was sent; -1 if refused

	suspect, sightings int // the count at which refusals have been coming

	limit  int     // 0 while there is none
	proven int     // the limit, unless that is being probed
	found  int     // what it was when first found
	run    float64 // sends that have filled the limit since it last moved
	every  float64 // of those, between probes
	doubts int
}

func (h *hiddenSlots) sent(c *Call) {
	h.recent[c.seq%uint64(len(h.recent))] = int32(c.others)
	if h.limit == 0 || c.others+1 < h.limit {
		return
	}
	h.run++
	if step := h.limit - h.proven; step > 0 && h.run >= 12+float64(h.limit)/4 {
		h.proven, h.limit, h.run, h.every = h.limit, h.limit+2*step, 0, 0
		if h.limit > 2*h.found+4 {
			*h = hiddenSlots{}
		}
	} else if step == 0 && h.run >= h.every {
		h.limit, h.run = h.limit+1+h.limit/50, 0
	}
}

func (h *hiddenSlots) refused(c *Call) { h.recent[c.seq%uint64(len(h.recent))] = -1 }

// blame reports whether a cap explains a refusal with so many others in flight.
// If sure, something else has already shown that it does.
func (h *hiddenSlots) blame(others int, sure bool) bool {
	switch {
	case others == 0:
		*h = hiddenSlots{}
		return false
	case h.limit == 0:
		return h.sight(others, sure)
	case others >= h.proven:
		// A probe has failed, as it should.
	case h.run > 40 && !sure:
		// A cap would not have let this count pass so often.
		if h.doubts++; h.doubts == 2 {
			*h = hiddenSlots{}
			return false
		}
		h.proven = min(h.proven, others)
	case float64(others) < 0.8*float64(h.found)-1 && !sure:
		*h = hiddenSlots{}
		return false
	default:
		h.proven = others
	}
	h.limit, h.run, h.every = h.proven, 0, min(max(2*h.every, 100), max(800, 10*float64(h.proven)))
	return true
}

func (h *hiddenSlots) sight(others int, sure bool) bool {
	reached := 0
	for _, n := range h.recent {
		if int(n) >= others {
			reached++
		}
	}
	switch same := math.Abs(float64(others-h.suspect)) <= 1+float64(others)/16; {
	case sure:
		h.suspect, h.sightings = others, 3
	case reached > len(h.recent)/4:
		h.sightings = 0
	case same && h.sightings > 0:
		h.suspect, h.sightings = min(h.suspect, others), h.sightings+1
	default:
		h.suspect, h.sightings = others, 1
	}
	if h.sightings < 3 {
		return false
	}
	h.limit, h.proven, h.found, h.run, h.every, h.sightings = h.suspect, h.suspect, h.suspect, 0, 100, 0
	return true
}

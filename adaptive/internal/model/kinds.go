package model

import "math"

// A Kind is a family of limiters.
type Kind struct {
	build   func(shape) Model
	prior   float64 // its share of the limiters that people run, roughly
	odd     Span    // the periods that it may have beside the usual ones
	oddness float64 // the share of it that has one of those
	clocked bool    // whether it has a phase
}

// The kinds.
var (
	Slots   = &Kind{build: func(s shape) Model { return slots{s} }, prior: 0.2}
	Bucket  = &Kind{build: func(s shape) Model { return bucket{s} }, prior: 0.35, odd: Span{1e-4, 1e4}, oddness: 0.7}
	Opened  = &Kind{build: func(s shape) Model { return opened{s} }, prior: 0.12, odd: Span{0.5, 1e4}, oddness: 0.04}
	Sliding = &Kind{build: func(s shape) Model { return sliding{s} }, prior: 0.08, odd: Span{0.5, 1e4}, oddness: 0.04}
	Fixed   = &Kind{build: func(s shape) Model { return newFixed(s) }, prior: 0.15, clocked: true}
	Counter = &Kind{build: func(s shape) Model { return counter{newFixed(s)} }, prior: 0.1, clocked: true}
	Lockout = &Kind{build: func(s shape) Model { return lockout{opened{s}} }, prior: 0.04}
)

// Rates are the kinds that headers can tell, the quickest to search first.
var Rates = []*Kind{Bucket, Opened, Sliding, Fixed, Counter}

// usual are the periods that people choose, each with a rough share.
var usual = []struct{ period, prior float64 }{
	{1, 0.22}, {2, 0.02}, {5, 0.04}, {10, 0.15}, {15, 0.02}, {20, 0.02}, {30, 0.05}, {60, 0.38},
	{120, 0.02}, {300, 0.03}, {900, 0.01}, {3600, 0.02}, {86400, 0.02},
}

const (
	// A search starts with odd periods in ranges of this ratio, and with phases in
	// so many parts. Coarser ranges would only be split at once.
	periodRatio = 10
	phases      = 2

	// onTheClock is the share of windows that roll with the wall clock's minute or
	// second, and onFirstCall of those that the lane's first call set going.
	// clockError is how far our clock may be from theirs.
	onTheClock  = 0.3
	onFirstCall = 0.2
	clockError  = 0.05

	// A lockout lasts from a period to longestLockout, and each doubling has this share.
	longestLockout = 100
	lockoutShare   = 1.0 / 6
)

// Guesses returns ranges that cover the kind: those with a given period or, if
// that is zero, with any up to the longest. first is when the lane began.
func (k *Kind) Guesses(period, longest, first float64) (guesses []Guess) {
	add := func(period Span, prior float64) {
		g := Guess{Kind: k, Period: period, Prior: k.prior * prior}
		if k == Lockout {
			for lo := period.Lo; lo < longestLockout; lo *= 2 {
				guesses = append(guesses, g.part(Span{lo, 2 * lo}, lockoutShare))
			}
			return
		}
		if !k.clocked {
			guesses = append(guesses, g)
			return
		}
		guesses = append(guesses, g.part(Span{-clockError, clockError}, onTheClock), g.part(Span{first - clockError, first + clockError}, onFirstCall))
		width := period.Lo / phases
		for i := range phases {
			guesses = append(guesses, g.part(Span{float64(i) * width, float64(i+1) * width}, (1-onTheClock-onFirstCall)/phases))
		}
	}
	if period > 0 || k == Slots {
		add(point(period), 1)
		return guesses
	}
	for _, u := range usual {
		if u.period <= longest {
			add(point(u.period), u.prior*(1-k.oddness))
		}
	}
	for lo := k.odd.Lo; lo < min(k.odd.Hi, longest); lo *= periodRatio {
		add(Span{lo, lo * periodRatio}, k.oddness*math.Log(periodRatio)/math.Log(k.odd.Hi/k.odd.Lo))
	}
	return guesses
}

package breaker

// A Setback is a kind of reply that may be for too much load, or for one request that
// the provider will never take. Were that taken for load, one caller's bad requests
// would slow all the others. So the lane goes by what became of such requests before.
type Setback uint8

// The setbacks.
const (
	Refusal   Setback = iota // as too fast
	Outright                 // a failure that speaks of the server, such as a 503
	Ambiguous                // a failure that is as often a request's own: a 500
	Setbacks
)

// A precedent is what a kind of setback last proved to be.
type precedent uint8

const (
	noPrecedent precedent = iota
	likeLoad              // a limit would explain it
	forLoad
	forRequest
)

// For so many sends after an outright failure has proved to be for load, a run of
// setbacks overturns a conviction. A lane at its limit is refused about that often.
const contestedSends = 100

// A run is the setbacks of sends that came one straight after another.
type run struct {
	last     uint64
	requests int // different ones
}

func (r *run) witnessed() bool { return r.requests >= witnesses }

// SetBack takes in that a call has met a setback. Tell it first.
func (b *Breaker) SetBack(s Send) {
	r := &b.run
	if s.Seq > r.last+1 {
		r.requests = 0
	}
	r.last = max(r.last, s.Seq)
	if !s.Repeat {
		r.requests++
	}
	// Under a limit, bad luck alone can convict a request. The controller would then hear of no more refusals.
	contested := b.precedents[Outright] == forRequest && s.Seq <= b.contestedUntil
	if contested && r.witnessed() {
		b.precedents[Outright] = forLoad
	}
}

// Seconded reports whether the last setback came straight after that of another request.
func (b *Breaker) Seconded() bool { return b.run.requests > 1 }

// SetBackAfter reports whether a send after seq has met a setback.
func (b *Breaker) SetBackAfter(seq uint64) bool { return b.run.last > seq }

// MayBeLoad reports whether the last setback, of some kind, could be for load.
func (b *Breaker) MayBeLoad(kind Setback) bool {
	witnessed := b.run.witnessed()
	switch p := b.precedents[kind]; {
	case p == forRequest:
		return kind == Refusal && witnessed // a run of failures takes the lane down instead
	case p == forLoad || kind != Ambiguous:
		return true
	default:
		// A server that has nothing else to do is not full.
		return b.inFlight > 1 && (p == likeLoad || witnessed || b.unproven())
	}
}

// Explained takes in that a limit would explain a setback.
func (b *Breaker) Explained(kind Setback) {
	if b.precedents[kind] == noPrecedent {
		b.precedents[kind] = likeLoad
	}
}

// Vindicated takes in that one was not its request's fault: the request has since succeeded.
func (b *Breaker) Vindicated(kind Setback) {
	b.precedents[kind] = forLoad
	if kind == Outright {
		b.contestedUntil = b.sends + contestedSends
	}
}

// Convicted takes in that one was: the request keeps failing while others succeed.
func (b *Breaker) Convicted(kind Setback) { b.precedents[kind] = forRequest }

package flight

import "math"

const (
	// A round has as many calls as were in flight at its start, and at least
	// leastRound. It is judged when all but 1/stragglers of them have ended.
	leastRound = 8
	stragglers = 4

	// overhead is the time to a first token, in tokens of output.
	overhead = 20

	// Two rounds are compared if their loads differ by a factor of apart. If the
	// greater got under flat times the throughput, its extra calls only waited. If it got
	// linear times its due or more, none did.
	apart  = 1.4
	flat   = 1.2
	linear = 0.8

	// Calls in flight are limited to headroom times the knee: one waiting for each that
	// runs. A lower knee than leastKnee would gain little, and make rounds slow.
	headroom  = 2
	leastKnee = 2

	// After so many rounds the limit is lowered to the knee for one. If that loses
	// nothing, the knee is taken to be descent times as high.
	probeEvery = 6
	descent    = 0.7

	// A limit lasts for leaseTime and so many mean latencies, unless a round beyond the knee renews it.
	leaseTime      = 60
	leaseLatencies = 8
)

// A Queue finds a queue at the server, and keeps it short. By Little's law a round
// of calls shows the throughput at their load: calls in flight over the time that
// a token takes. A server that queues has a knee, beyond which the load rises and
// the throughput does not. Latency alone says nothing, as it follows the answer's length.
type Queue struct {
	open *Round
	last Round // that was judged, to compare with
	progress
	fall fall
	bound
}

// A bound is the limit on calls in flight, and what it rests on.
type bound struct {
	knee    float64
	limit   int
	untried bool // a server that has only become slower looks the same, until it gets less
	expires float64
	rounds  int // since the last probe
}

// A Round is some calls that were sent one after another.
type Round struct {
	serial, size, sent, ended int
	limit                     int     // that they were sent under
	answers, load, time, work float64 // sums over those that succeeded
}

func (r *Round) meanLoad() float64   { return r.load / r.answers }
func (r *Round) throughput() float64 { return r.meanLoad() * r.work / r.time }

// An Answer is how a call that was accepted went.
type Answer struct {
	Load, Output int // Load is the calls in flight when it was sent, with itself
	Took         float64
	Cut          bool // its caller did not wait for the end
}

// Limit returns how many calls may be in flight, or 0 for any number.
func (q *Queue) Limit(now float64) int {
	if q.limit > 0 && now > q.expires {
		q.limit = 0
		q.last = Round{}
	}
	return q.limit
}

// Send returns the round of a call that joins so many in flight.
func (q *Queue) Send(inFlight int) *Round {
	if r := q.open; r == nil || r.sent == r.size || r.limit != q.limit {
		q.open = &Round{size: max(leastRound, inFlight, 2*q.limit), limit: q.limit}
		if r != nil {
			r.size = r.sent
			q.open.serial = r.serial + 1
		}
	}
	q.open.sent++
	return q.open
}

// End takes in the end of a call. Its answer is zero if it was not accepted. One that
// was cut short shows only that it would have taken longer.
func (q *Queue) End(now float64, r *Round, a Answer) {
	if a.Load > 0 && (!a.Cut || a.Took*q.last.answers > q.last.time) {
		r.answers++
		r.load += float64(a.Load)
		r.time += a.Took
		r.work += float64(a.Output + overhead)
	}
	if a.Load > 0 && !a.Cut {
		q.progress = progress{served: q.served + 1, servedAt: now, lastSent: max(q.lastSent, now-a.Took)}
	}
	if q.limit > 0 && a.Load > headroom*q.limit {
		q.expires = max(q.expires, now+leaseTime+a.Took) // the backlog from before the limit is draining
	}
	r.ended++
	current := r.serial >= q.last.serial && r.limit == q.limit
	if current && r.ended == r.size-r.size/stragglers && r.answers >= leastRound/2 && r.time > 0 {
		if q.limit == 0 || r.meanLoad() > q.knee {
			q.expires = now + leaseTime + leaseLatencies*r.time/r.answers
		}
		q.rounds++
		if q.judge(r) {
			q.last = *r
		}
	}
}

// judge compares a round with the last, and reports whether it should take its place.
func (q *Queue) judge(r *Round) (replace bool) {
	if q.last.answers == 0 {
		if q.limit == 0 {
			q.knee = r.meanLoad()
		}
		return true
	}
	low, high := &q.last, r
	if low.meanLoad() > high.meanLoad() {
		low, high = high, low
	}
	rise, gain := high.meanLoad()/low.meanLoad(), high.throughput()/low.throughput()
	limited, untried := q.limit > 0, q.untried
	probing := limited && float64(q.limit) < apart*q.knee
	q.untried = false
	switch {
	case limited && r.throughput() > apart*q.last.throughput() && r.meanLoad() < apart*q.last.meanLoad():
		q.knee = max(q.knee, r.meanLoad()) // the server has grown
		q.setLimit(headroom)
	case rise < apart:
		if probing {
			q.setLimit(headroom)
		} else if limited && q.rounds >= probeEvery {
			q.probe()
		}
		return rise <= math.Sqrt(apart) // or else the load may be creeping
	case gain > flat:
		q.knee = low.meanLoad() * min(gain, rise)
		if untried && gain > linear*rise {
			q.limit = 0
		} else if limited {
			q.setLimit(headroom)
		}
	case probing && q.knee == leastKnee:
		q.setLimit(headroom) // it can go no lower, and a probe renews no lease
		return false
	case probing:
		q.knee = descent * low.meanLoad()
		q.probe()
		return false // so that every step is compared with the same round
	default:
		q.knee = min(q.knee, low.meanLoad())
		if limited || r.meanLoad() > max(headroom*q.knee, leastRound) {
			q.untried = !limited
			q.setLimit(headroom)
		}
	}
	return true
}

func (q *Queue) probe() {
	q.setLimit(1)
	q.rounds = 0
}

func (q *Queue) setLimit(knees float64) {
	q.knee = max(q.knee, leastKnee)
	q.limit = int(math.Ceil(knees * q.knee))
}

package flight

import (
	"math"
	"slices"
)

const (
	// A round has as many calls as were in flight at its start, and at least
	// leastRound. It is judged when all but 1/stragglers of them have ended.
	leastRound = 8
	stragglers = 4

	// overhead is the time to a first token, in tokens of output.
	overhead = 20

	// Two rounds are compared if their loads differ by a factor of apart. If the
	// greater got under flat times the throughput, its extra calls only waited.
	apart = 1.4
	flat  = 1.2

	// Calls in flight are limited once they pass crowded times the knee, and then
	// to headroom times it: one waiting for each that runs.
	crowded  = 2
	headroom = 2

	// After so many rounds the limit is lowered to the knee for one. If that loses
	// nothing, the knee is taken to be descent times as high.
	probeEvery = 6
	descent    = 0.7

	// lease is how long a limit lasts, in seconds and mean latencies, unless a round renews it.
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

	knee    float64
	limit   int
	trial   bool
	expires float64
	rounds  int // since the last probe
}

// A Round is some calls that were sent one after another.
type Round struct {
	serial, size, sent, ended int
	limit                     int
	load, time, work          float64 // sums over the calls that succeeded, and then means
	answers                   float64
}

// Limit returns how many calls may be in flight, or 0 for any number.
func (q *Queue) Limit(now float64) int {
	if q.limit > 0 && now > q.expires {
		*q = Queue{}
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

// End takes in the end of a call: the calls in flight with it when it was sent, how
// long it took, and its output. load is 0 if it did not succeed.
func (q *Queue) End(now float64, r *Round, load int, took float64, output int, whole bool) {
	if load > 0 && (whole || took*q.last.answers > q.last.time) {
		r.answers++
		r.load += float64(load)
		r.time += took
		r.work += float64(output + overhead)
	}
	if r.ended++; r.ended == r.size-r.size/stragglers && r.answers >= leastRound/2 && r.time > 0 && r.serial >= q.last.serial {
		q.judge(now, *r)
	}
}

func (r *Round) meanLoad() float64   { return r.load / r.answers }
func (r *Round) throughput() float64 { return r.meanLoad() * r.work / r.time }

func (q *Queue) judge(now float64, r Round) {
	if r.limit != q.limit {
		return // it was sent before the last decision
	}
	q.expires = now + leaseTime + leaseLatencies*r.time/r.answers
	q.rounds++
	pair := []Round{q.last, r}
	if q.last.answers > 0 && q.last.meanLoad() > r.meanLoad() {
		slices.Reverse(pair)
	}
	low, high := &pair[0], &pair[1]
	probing := q.limit > 0 && float64(q.limit) < apart*q.knee
	switch gain := high.throughput() / low.throughput(); {
	case q.last.answers == 0:
		q.knee = r.meanLoad()
	case high.meanLoad() < apart*low.meanLoad():
		if q.limit > 0 && (probing || q.rounds >= probeEvery) {
			q.setLimit(!probing)
		}
		if high.meanLoad() > math.Sqrt(apart)*low.meanLoad() {
			return // the load may be creeping, so keep the earlier round
		}
	case gain > flat:
		q.knee = min(low.meanLoad()*gain, high.meanLoad())
		if q.limit > 0 {
			q.setLimit(false)
		}
		if q.trial && gain > 0.8*high.meanLoad()/low.meanLoad() {
			q.limit = 0
		}
	case probing:
		q.knee = max(2, descent*low.meanLoad())
		q.setLimit(true)
		return // compare the next probe with the same round
	default:
		q.knee = min(q.knee, low.meanLoad())
		if q.limit > 0 {
			q.setLimit(false)
		} else if r.meanLoad() > max(crowded*q.knee, leastRound) {
			q.setLimit(false)
			q.limit = max(q.limit, 4)
			q.trial = true
			q.last = r
			return
		}
	}
	q.trial = false
	q.last = r
}

func (q *Queue) setLimit(probe bool) {
	q.limit = int(math.Ceil(headroom * q.knee))
	if probe {
		q.limit = int(math.Ceil(q.knee))
		q.rounds = 0
	}
}

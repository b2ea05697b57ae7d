package flight

const (
	// Fewer answers than leastServed during a call's wait say little of the server's pace.
	leastServed = 3

	// A server with no answer in the last 1/stillServing of that wait may be down instead.
	stillServing = 3

	// With fewer than leastBehind calls in flight, it may only have been the last of a fan-out.
	leastBehind = 2

	// The queue is cut to waitShare of the time-out, which leaves room for long answers.
	waitShare = 0.5

	// Time-outs come at one age. Failures within together seconds, at ages that differ by
	// a factor of unlike, are connections that broke at once.
	together = 1
	unlike   = 1.5
)

// progress is how far the server has come with the lane's calls.
type progress struct {
	served   int
	servedAt float64 // when an answer last came
	lastSent float64 // when the newest call to be answered was sent
}

// A fall is the failures of one moment.
type fall struct {
	at, youngest, oldest float64
	before               bound
}

// broke takes in a failure, and reports whether its fall was no time-out. If so, it
// undoes what the others in it have done.
func (q *Queue) broke(now, took float64) bool {
	f := &q.fall
	if f.oldest == 0 || now > f.at+together {
		*f = fall{at: now, youngest: took, before: q.bound}
	}
	f.youngest = min(f.youngest, took)
	f.oldest = max(f.oldest, took)
	if f.oldest <= unlike*f.youngest {
		return false
	}
	q.bound = f.before
	return true
}

// A Failure is a call that failed.
type Failure struct {
	Served   int // [Queue.Served] when it was sent
	Took     float64
	InFlight int // now, without it
}

// Served returns how many calls have been answered.
func (q *Queue) Served() int { return q.served }

// TimedOut takes in a failure, and reports whether it came of waiting in the queue. A
// server that runs all its calls at once would have answered later ones by then. Where
// the time-out is short, too few calls succeed for rounds to find the knee.
func (q *Queue) TimedOut(now float64, f Failure) bool {
	if q.broke(now, f.Took) {
		return false
	}
	served := q.served - f.Served
	overtaken := q.lastSent > now-f.Took
	stalled := q.servedAt < now-f.Took/stillServing
	if overtaken || stalled || served < leastServed || f.InFlight < leastBehind {
		return false
	}
	if knee := waitShare * float64(served) / headroom; q.limit == 0 || knee < q.knee {
		q.untried = q.untried || q.limit == 0
		q.knee = knee
		q.setLimit(headroom)
	}
	q.expires = max(q.expires, now+leaseTime+leaseLatencies*waitShare*f.Took)
	return true
}

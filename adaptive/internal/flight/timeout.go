package flight

const (
	// A call timed out in a queue if so many before it were answered meanwhile, the last
	// in the final 1/stillServing of its wait, and so many after it are waiting still.
	leastServed  = 3
	stillServing = 3
	leastBehind  = 2

	// patienceShare is the share of that wait which the queue is then cut to.
	patienceShare = 0.5
)

// progress is how far the server has come with the lane's calls.
type progress struct {
	served       int
	at, lastSent float64 // when an answer last came, and when the newest of them was sent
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
	served := q.served - f.Served
	overtaken := q.lastSent > now-f.Took
	if overtaken || served < leastServed || q.at < now-f.Took/stillServing || f.InFlight < leastBehind {
		return false
	}
	if knee := patienceShare * float64(served) / headroom; q.limit == 0 || knee < q.knee {
		q.untried = q.untried || q.limit == 0
		q.knee = knee
		q.setLimit(headroom)
	}
	q.expires = max(q.expires, now+leaseTime+leaseLatencies*patienceShare*f.Took)
	return true
}

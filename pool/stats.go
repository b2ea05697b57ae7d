package pool

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// Stats is a snapshot of a pool.
type Stats struct {
	Activity
	Lanes []LaneStats // in order of first use
}

// LaneStats is a snapshot of one lane.
type LaneStats struct {
	Lane Lane
	Activity
	Health Health

	// Limits are the provider's, as learned, with what remains of each.
	Limits []headers.Limit

	// WaitingFor is what stops the lane's next call, or empty if none waits.
	// It is the key of a setting, such as "tpm", or one of these:
	//
	//	requests, tokens,    a limit that the provider's headers tell
	//	input_tokens,
	//	output_tokens
	//	rate, window,        a limit that the controller has set or found
	//	concurrency
	//	ramp                 speeding up, with no limit in sight
	//	hold, probe          a 429, and the first call after it
	//	cooldown             the ErrorWindow controller's pause
	//	down, benched        the lane's next probe
	//	shared               a limit that other processes share
	WaitingFor string
}

// Activity is what a pool or a lane has done and is doing. A pool's Total,
// Completed and Failed count calls, and a lane's count attempts.
type Activity struct {
	Total, Completed, Failed  int64
	Retries                   int64 // attempts after a call's first
	RateLimited               int64 // attempts that were refused as too fast
	InputTokens, OutputTokens int64 // as providers reported them
	ConcurrencyChanges        int64

	InFlight int
	Queued   int // a call that may take any of several lanes counts in each

	// Concurrency and QPSLimit are what is allowed now, or 0 if there is no
	// limit. QPS is the rate of sends over the last few seconds.
	Concurrency   int
	QPSLimit, QPS float64

	// Latency runs from admission to the end of the body, for the last 100
	// attempts that succeeded. QueueTime is the wait of the last 100 admitted.
	Latency, QueueTime Timing
}

// Timing sums up some durations.
type Timing struct {
	Mean, P50, P99 time.Duration
}

// Stats returns a snapshot of p. Its cost grows with the number of lanes.
func (p *Pool) Stats() Stats {
	type snapshot struct {
		LaneStats
		serial uint64
		tally  tally
	}
	now := p.lock()
	p.lanes.forget(now)
	s, total := Stats{Activity: p.tally.activity(now)}, p.tally.clone()
	s.InFlight, s.Queued = p.total.inFlight, p.waiting
	s.Concurrency, s.QPSLimit = p.capacityLocked()
	lanes := make([]snapshot, 0, len(p.lanes.lanes))
	for _, l := range p.lanes.lanes {
		lanes = append(lanes, snapshot{l.stats(now), l.serial, l.tally.clone()})
	}
	p.unlock(now)

	s.Latency, s.QueueTime = total.latency.timing(), total.queueTime.timing()
	slices.SortFunc(lanes, func(a, b snapshot) int { return cmp.Compare(a.serial, b.serial) })
	for i := range lanes {
		l := &lanes[i]
		l.Latency, l.QueueTime = l.tally.latency.timing(), l.tally.queueTime.timing()
		s.Lanes = append(s.Lanes, l.LaneStats)
	}
	return s
}

func (l *lane) concurrency() int {
	return tighter(l.control.concurrency(), l.account.caps.limits.ConcurrencyLimit)
}

func (l *lane) stats(now time.Time) LaneStats {
	s := LaneStats{Lane: l.name, Activity: l.tally.activity(now), Health: l.state(), Limits: l.limits(now)}
	s.InFlight, s.Concurrency, s.QPSLimit = l.inFlight, l.concurrency(), l.qpsLimit()
	var first rank
	for q := range l.account.queues {
		if i := slices.Index(q.lanes, l); i >= 0 {
			s.Queued += q.length
			if pa := &q.paths[i]; pa.gate != nil && (s.WaitingFor == "" || pa.rank.before(first)) {
				first, s.WaitingFor = pa.rank, pa.gate.last.reason
			}
		}
	}
	return s
}

// capacityLocked adds up what the lanes in service allow, under their caps.
func (p *Pool) capacityLocked() (concurrency int, qps float64) {
	type sums struct {
		concurrency sum[int]
		qps         sum[float64]
	}
	var all sums
	each := map[*caps]sums{}
	for _, l := range p.lanes.lanes {
		if s := each[l.account.caps]; l.sound() {
			each[l.account.caps] = sums{s.concurrency.plus(l.concurrency()), s.qps.plus(l.qpsLimit())}
		}
	}
	for c, s := range each {
		all = sums{all.concurrency.plus(s.concurrency.under(c.limits.ConcurrencyLimit)), all.qps.plus(s.qps.under(c.limits.MaxQPS))}
	}
	return all.concurrency.under(p.total.limits.ConcurrencyLimit), all.qps.under(p.total.limits.MaxQPS)
}

// A sum adds limits, where zero is no limit.
type sum[N int | float64] struct {
	n         N
	unlimited bool
}

func (s sum[N]) plus(n N) sum[N] { return sum[N]{s.n + n, s.unlimited || n == 0} }

func (s sum[N]) under(most N) N {
	if s.unlimited {
		return most
	}
	return tighter(s.n, most)
}

package pool

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// Stats is a snapshot of a pool.
type Stats struct {
	Activity
	Outcomes Outcomes
	Bypassed int64       // calls to a model that went where they pointed, since they matched none of the Endpoints
	Lanes    []LaneStats // in order of first use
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
func (p *Pool) Stats() Stats { return p.statsAndUnlock(p.lock()) }

func (p *Pool) statsAndUnlock(now time.Time) Stats {
	type snapshot struct {
		lane.Snapshot
		queued     int
		waitingFor string
	}
	// Only copy under the lock. The sorting can wait.
	p.lanes.Forget(now)
	all := p.lanes.Activity(now)
	begun, ended := p.begun, p.ended
	bypassed := p.bypasses.Calls
	queued := p.sched.Len()
	lanes := make([]*snapshot, 0, p.lanes.Len())
	for l := range p.lanes.All() {
		n, reason := p.sched.WaitingFor(l)
		lanes = append(lanes, &snapshot{l.Snapshot(now), n, reason})
	}
	p.unlock(now)

	s := Stats{Activity: newActivity(all, queued), Outcomes: ended, Bypassed: bypassed}
	s.Total = begun
	s.Completed = ended.Answered + ended.Interrupted
	s.Failed = ended.Shed + ended.Abandoned + ended.Rejected + ended.ProviderFailed
	s.Lanes = slices.Grow(s.Lanes, len(lanes))
	slices.SortFunc(lanes, func(a, b *snapshot) int { return cmp.Compare(a.Order, b.Order) })
	for _, l := range lanes {
		s.Lanes = append(s.Lanes, LaneStats{
			Lane:       Lane(l.Name),
			Activity:   newActivity(l.Activity, l.queued),
			Health:     Health(l.State),
			Limits:     l.Limits,
			WaitingFor: l.waitingFor,
		})
	}
	return s
}

func newActivity(a lane.Activity, queued int) Activity {
	return Activity{
		Total:              a.Total,
		Completed:          a.Completed,
		Failed:             a.Failed,
		Retries:            a.Retries,
		RateLimited:        a.RateLimited,
		InputTokens:        a.InputTokens,
		OutputTokens:       a.OutputTokens,
		ConcurrencyChanges: a.ConcurrencyChanges,
		InFlight:           a.InFlight,
		Queued:             queued,
		Concurrency:        a.Concurrency,
		QPSLimit:           a.QPSLimit,
		QPS:                a.QPS,
		Latency:            Timing(tally.TimingOf(a.Latency)),
		QueueTime:          Timing(tally.TimingOf(a.QueueTime)),
	}
}

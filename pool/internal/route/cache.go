package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

const (
	// perToken is what a large model takes to read a token that is not cached.
	perToken = 100 * time.Microsecond

	// A prompt that calls share is sent to a second endpoint too, once the first has
	// skew times that one's load and spareCalls more. One miss then serves them all.
	skew       = 1.5
	spareCalls = 2

	// Under a key, the caller has asked for its calls to be together, so it takes more.
	spareKeyCalls = 8
)

// A warmLane is a lane with what its endpoint has cached of a call's prompt.
type warmLane struct {
	*lane.Lane
	tokens int
	shared bool // with calls that are in flight there
	spare  float64
}

// warmth returns what each lane would save c. A key counts for the whole prompt and a
// little more, at the endpoint that saw it last.
func (r *Router) warmth(now time.Time, c *Call, lanes []*lane.Lane) []warmLane {
	list := make([]warmLane, len(lanes))
	var keyed []int
	var latest affinity.Warmth
	for i, l := range lanes {
		list[i].Lane = l
		if !c.mayStay(now, l) {
			continue
		}
		w := r.caches.Warmth(now, c.Marks, r.endpointOf(l).Place)
		list[i] = warmLane{Lane: l, tokens: w.Tokens, shared: w.InFlight > 0, spare: spareCalls}
		if w.Key && (keyed == nil || w.KeyAge <= latest.KeyAge) {
			if w.KeyAge < latest.KeyAge {
				keyed = nil
			}
			keyed = append(keyed, i)
			latest = w
		}
	}
	for _, i := range keyed {
		list[i] = warmLane{Lane: lanes[i], tokens: c.Demand.Input + 1, shared: latest.KeyInFlight > 0, spare: spareKeyCalls}
		list[i].tokens = max(list[i].tokens, slices.MaxFunc(list, byTokens).tokens)
	}
	return list
}

func byTokens(a, b warmLane) int { return a.tokens - b.tokens }

// warmLanes returns the lanes that have most of c's prompt cached, and how long they are
// worth waiting for, which is what a miss elsewhere would cost.
func (r *Router) warmLanes(now time.Time, c *Call, lanes []*lane.Lane) (near []*lane.Lane, patience time.Duration) {
	list := r.warmth(now, c, lanes)
	best := slices.MaxFunc(list, byTokens)
	if best.tokens == 0 {
		return nil, 0
	}
	patience = gate.Never
	for _, w := range list {
		if w.tokens == best.tokens || c.wantsProbe(now, w.Lane) {
			near = append(near, w.Lane)
			continue
		}
		if !c.mayStay(now, w.Lane) {
			continue
		}
		// Under an order, a cache must not keep calls from an endpoint that has come back.
		preferred := r.policy.InOrder && len(near) == 0
		if (preferred || r.crowds(now, c, best, w.Lane)) && r.idle(now, c, w.Lane) {
			return nil, 0
		}
		patience = min(patience, knownWait(now, c, w.Lane)+r.missCost(now, w.Lane, best.tokens-w.tokens))
	}
	return near, patience
}

// missCost returns the time that all calls together lose if l must read some tokens again.
// The reading delays those that wait there. Tokens that are scarce also delay the next
// call of each worker that it is serving.
func (r *Router) missCost(now time.Time, l *lane.Lane, tokens int) time.Duration {
	queue := 1 + r.waiting(l)
	workers := queue + l.Health().InFlight()
	return time.Duration(tokens*queue)*perToken + time.Duration(workers)*l.TimeToEarn(now, tokens)
}

// crowds reports whether calls that share a prompt fill their lane, or leave another unused.
func (r *Router) crowds(now time.Time, c *Call, w warmLane, other *lane.Lane) bool {
	share := r.endpointOf(w.Lane).Weight / r.endpointOf(other).Weight
	busy := w.Caps().InFlight() + r.waiting(w.Lane)
	full := !open(now, c, w.Lane) && knownWait(now, c, w.Lane) == 0
	return w.shared && (full || float64(busy) >= skew*share*float64(other.Caps().InFlight())+w.spare)
}

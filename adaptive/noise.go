package adaptive

// noise tells refusals that come by chance, as from a provider whose capacity is
// shared, from those that our pace causes. If each were taken for a limit, the
// pace would fall without end. So when it has fallen and refusals go on, each is
// answered with a small burst. A real limit refuses that too; chance does not,
// and for as long as it does not, refusals are excused.
type noise struct {
	since, calls float64 // the start of the stretch being measured
	walls        int     // in it
	best         float64 // the highest pace of a stretch
	doubts       int     // times in a row that a real limit was found at once

	share   float64 // of calls that are refused by chance; 0 if none are excused
	excess  float64 // refusals beyond that share, lately
	excused int
	lastSeq uint64
	burst   int // sends that may go now, whatever refusals have taught
}

// begins takes in a refusal that is the first of its wall, and reports whether
// it is time to start excusing them.
func (n *noise) begins(l *ledger, now float64) bool {
	if n.walls++; n.share > 0 || n.walls < 5<<min(n.doubts, 6) {
		return false
	}
	calls := l.total.calls - n.calls
	pace, share, best := calls/(now-n.since+epsilon), float64(n.walls)/(calls+float64(n.walls)), n.best
	n.forget(l, now)
	if n.best = max(best, pace); pace > 0.8*best && share < 0.05 || share > 0.4 {
		return false
	}
	n.share, n.excess, n.excused, n.lastSeq = min(share, 0.15), 0, 0, l.started
	return true
}

// forget drops the stretch so far, as after a wall that was clearly a limit.
func (n *noise) forget(l *ledger, now float64) {
	n.since, n.calls, n.walls, n.best = now, l.total.calls, 0, 0
}

// excuses reports whether a refusal is to be put down to chance.
func (n *noise) excuses(l *ledger, now float64) bool {
	if n.share == 0 {
		return false
	}
	sends := float64(l.started - n.lastSeq)
	n.excess, n.lastSeq = max(0, n.excess-(2*n.share+0.02)*sends)+1, l.started
	if proven := n.excused >= 12; n.excess < 2.5 || proven && n.excess < 3.5+20*n.share {
		if n.burst = 6; proven {
			n.doubts = 0
		}
		n.excused++
		return true
	}
	if n.share, n.burst = 0, 0; n.excused < 12 {
		n.doubts++
	}
	n.forget(l, now)
	return false
}

// byChance reports whether the refusal of c is excused.
func (a *Auto) byChance(now float64, c *Call) bool {
	if c.seq > a.heard && a.noise.begins(&a.ledger, now) {
		a.slots.reset()
		a.rate.hurry(&a.ledger, now)
	}
	return c.seq > a.heard && a.noise.excuses(&a.ledger, now)
}

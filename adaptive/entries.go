package adaptive

import "github.com/llmpace/llmpace/adaptive/internal/ledger"

// add writes an event in the lane's ledger, and in its group's.
func (a *Auto) add(now float64, event ledger.Counts) {
	a.ledger.Add(now, event)
	if a.joined {
		a.group.ledger.Add(now, event)
	}
}

// amend changes the event at some time in both.
func (a *Auto) amend(at float64, change ledger.Counts) {
	a.ledger.Amend(at, change)
	if a.joined {
		a.group.ledger.Amend(at, change)
	}
}

// strike rewrites the ledger as if c had been something else.
func (a *Auto) strike(c *Call, instead ledger.Counts) {
	if !c.struck {
		c.struck = true
		a.amend(c.sent, instead.Plus(c.cost.counts(), -1))
	}
}

// A lateFailure is a call that failed after some work.
type lateFailure struct {
	sent, failed float64
	doomed       bool // whether the ledger has it in flight between the two
}

// strikeLate is strike for a late failure. It shared the server with calls that
// passed, so it still counts in their load: otherwise any failure would seem to come at
// a higher load than every success. But three that fall together are what the server
// could not hold, and the calls that passed did so without them.
func (a *Auto) strikeLate(now float64, c *Call) {
	together := now < a.late[0].failed+a.path.RTT()/2
	if together {
		a.strike(c, ledger.Counts{Refused: 1})
	} else {
		a.strike(c, ledger.Counts{Refused: 1, Doomed: 1})
		a.add(now, ledger.Counts{Doomed: -1})
	}
	for i := range a.late {
		if f := &a.late[i]; together && f.doomed {
			a.amend(f.sent, ledger.Counts{Doomed: -1})
			a.amend(f.failed, ledger.Counts{Doomed: 1})
			f.doomed = false
		}
	}
	a.late = [2]lateFailure{a.late[1], {c.sent, now, !together}}
}

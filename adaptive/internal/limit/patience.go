package limit

const (
	// freeRisk is the chance of a refusal that is taken with no wait at all, so
	// that a remote possibility turns no caller away.
	freeRisk = 0.02

	// The time to send is sought in steps that start at a timer's resolution and
	// grow by half, and the last step is halved until it is as fine again.
	firstStep  = 1e-3
	stepGrowth = 1.5
	halvings   = 10

	// longestWait is past the time for which a pool keeps a refused call. A longer
	// wait is cut to this, so that the provider's own reply can say what is wrong.
	longestWait = 300
)

// patience decides when to risk a call, as one decides when to stop renting skis
// and buy them. Waiting while the call might have fitted loses time, and a
// refusal has a price in time. The call goes when the expected loss so far would
// pay for the expected price. So the two stay equal, and neither can run away.
type patience struct {
	lost float64 // and not yet spent on a risk

	// The wait that was last advised.
	from, until float64
	first       float64 // the chance at its start
	inAll       float64 // what it loses if it is sat out
}

// wait returns how long a call should wait, given the chance that it fits at
// each time, which must not fall.
func (p *patience) wait(now, price float64, chance func(t float64) float64) float64 {
	p.catchUp(now)
	t, lost, c := now, p.lost, chance(now)
	affords := func(step, chance float64) bool { return lost+c*step >= (1-chance-freeRisk)*price }
	if affords(0, c) {
		return 0
	}
	p.first = c
	step := firstStep
	for ; t < now+longestWait; step *= stepGrowth {
		next := chance(t + step)
		if affords(step, next) {
			break
		}
		t, lost, c = t+step, lost+c*step, next
	}
	for i := 0; i < halvings && step > firstStep; i++ {
		step /= 2
		if next := chance(t + step); !affords(step, next) {
			t, lost, c = t+step, lost+c*step, next
		}
	}
	p.until = t + step
	p.inAll = lost + c*step - p.lost
	return p.until - now
}

func (p *patience) catchUp(now float64) {
	if now >= p.until {
		p.lost += p.inAll
	} else {
		p.lost += p.first * (now - p.from)
	}
	*p = patience{lost: p.lost, from: now}
}

// spend pays for a call that goes with some chance of fitting.
func (p *patience) spend(now, price, chance float64) {
	p.catchUp(now)
	p.lost = max(0, p.lost-(1-chance)*price)
}

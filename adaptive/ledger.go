package adaptive

import (
	"sort"

	"github.com/llmpace/llmpace/internal/ring"
)

// Inside Auto, times and spans are float64 seconds, counted from its first use.
const (
	// jitter is how much the journey to the provider may vary, so that calls
	// sent closer together than this may arrive in either order.
	jitter = 0.05

	tick   = 0.02 // the resolution of a ledger's history
	memory = 130  // its length: two minute-long windows and a little
)

// A tally counts everything that a provider might charge for.
type tally struct {
	calls, input, cap float64 // of calls started; cap is their max_tokens
	output, capEnded  float64 // of calls ended
}

func (t tally) plus(u tally, times float64) tally {
	return tally{
		t.calls + times*u.calls, t.input + times*u.input, t.cap + times*u.cap,
		t.output + times*u.output, t.capEnded + times*u.capEnded,
	}
}

func (t tally) minus(u tally) tally { return t.plus(u, -1) }

// A tariff is one way of charging: a weight for each part of a tally.
type tariff tally

var (
	perCall    = tariff{calls: 1}
	inputOnly  = tariff{input: 1}
	reserved   = tariff{input: 1, cap: 1}                          // max_tokens, never given back
	settled    = tariff{input: 1, cap: 1, output: 1, capEnded: -1} // the unused part given back
	asProduced = tariff{input: 1, output: 1}
)

func (t tariff) withoutInput() tariff { t.input = 0; return t }

// gross counts refunds as charges: it measures activity, not its balance.
func (t tariff) gross() tariff { t.capEnded = -t.capEnded; return t }

// net leaves out what is reserved only to be given back.
func (t tariff) net() tariff { t.cap, t.capEnded = t.cap+t.capEnded, 0; return t }

// A ledger records what has been sent and not refused.
type ledger struct {
	total    tally
	history  ring.Queue[entry]
	newest   *Call // of those in flight
	inFlight int
	lastSent float64
	started  uint64
	ended    uint64

	estimated, counted float64 // recent input, by our estimate and by the provider's
	tokenizer          float64 // their ratio
}

// An entry holds the total as it stood before the events of one tick.
type entry struct {
	at     float64
	before tally
}

// price returns what t costs under a tariff.
func (l *ledger) price(w tariff, t tally) float64 {
	return w.calls*t.calls + w.input*t.input*l.tokenizer + w.cap*t.cap + w.output*t.output + w.capEnded*t.capEnded
}

// find returns the index of the first entry whose tick may hold events after t.
func (l *ledger) find(t float64) int {
	return sort.Search(l.history.Len(), func(i int) bool { return l.history.At(i).at+tick > t })
}

func (l *ledger) before(i int) tally {
	if i < l.history.Len() {
		return l.history.At(i).before
	}
	return l.total
}

// at returns the total as it stood at t, or up to a tick earlier.
func (l *ledger) at(t float64) tally { return l.before(l.find(t)) }

func (l *ledger) between(from, to float64) tally { return l.at(to).minus(l.at(from)) }

// reached returns the time by which, counting from a given time, an amount had
// been charged. If it has not been, ok is false.
func (l *ledger) reached(from float64, w tariff, amount float64) (t float64, ok bool) {
	first := l.find(from)
	goal := l.price(w, l.before(first)) + amount - epsilon
	n := l.history.Len() - first
	i := sort.Search(n, func(i int) bool { return l.price(w, l.before(first+i+1)) >= goal })
	if i == n {
		return 0, false
	}
	return l.history.At(first+i).at + tick, true
}

func (l *ledger) add(now float64, t tally) {
	if l.history.Len() == 0 || now >= l.history.Last().at+tick {
		for l.history.Len() > 0 && l.history.At(0).at < now-memory {
			l.history.Pop()
		}
		l.history.Push(entry{now, l.total})
	}
	l.total = l.total.plus(t, 1)
}

func (l *ledger) start(now float64, c *Call, cost tally) {
	l.add(now, cost)
	l.started++
	*c = Call{seq: l.started, sent: now, cost: cost, total: l.total, others: l.inFlight, older: l.newest}
	if l.newest != nil {
		l.newest.newer = c
	}
	l.newest, l.lastSent = c, now
	l.inFlight++
}

// strike rewrites the record as if c had never been sent.
func (l *ledger) strike(c *Call) {
	l.total, c.total, c.struck = l.total.minus(c.cost), c.total.minus(c.cost), true
	for i := l.history.Len() - 1; i >= 0 && l.history.At(i).at > c.sent; i-- {
		l.history.At(i).before = l.history.At(i).before.minus(c.cost)
	}
	// Refusals come back fast, so few calls are newer. The bound is for the
	// time-out that strikes thousands at once.
	for n, later := 0, c.newer; later != nil && n < 1024; n, later = n+1, later.newer {
		later.total = later.total.minus(c.cost)
		later.others--
	}
}

// crowd returns the most calls that can have been running when c arrived.
func (l *ledger) crowd(c *Call) int {
	n := c.others
	for later := c.newer; later != nil && later.sent < c.sent+jitter; later = later.newer {
		n = max(n, later.others+1) // c has been struck from their counts
	}
	return n
}

func (l *ledger) end(now float64, c *Call, used Cost) {
	if c.newer != nil {
		c.newer.older = c.older
	} else {
		l.newest = c.older
	}
	if c.older != nil {
		c.older.newer = c.newer
	}
	c.older, c.newer = nil, nil
	l.inFlight--
	if c.struck {
		return
	}
	l.ended++
	l.add(now, tally{output: float64(used.Output), capEnded: c.cost.cap})
	if used.Input > 0 && c.cost.input > 0 {
		l.estimated, l.counted = 0.99*l.estimated+c.cost.input, 0.99*l.counted+float64(used.Input)
		l.tokenizer = l.counted / l.estimated
	}
}

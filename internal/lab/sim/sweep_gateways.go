package sim

import (
	"math"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// gatewayFamilies are the limiters that people put in front of a model.
var gatewayFamilies = []Family{
	{"gateway-told", func(d *drawing) {
		kind := pick(d, fake.FirstRequest, fake.FirstRequest, fake.Fixed, fake.SlidingCounter, fake.Bucket)
		if kind == fake.Bucket {
			d.style(fake.SecondsReset)
			d.gcra()
			return
		}
		d.style(fake.EpochReset, fake.EpochDown, fake.SecondsReset, fake.DateReset, fake.IETF)
		per := d.window(kind).Per
		d.cfg.RetryAfter = pick(d, 0, 0, fake.NoRetryAfter)
		if kind == fake.SlidingCounter {
			d.cfg.RetryAfter = per
		}
		d.note("retry-after=%v", d.cfg.RetryAfter)
	}},
	{"gateway-silent", func(d *drawing) {
		d.style(fake.Page, fake.Silent)
		if kind := pick(d, fake.FirstRequest, fake.SlidingCounter, fake.Bucket); kind == fake.Bucket {
			delays := pick(d, false, true)
			d.gcra().Delays = delays
			d.note("delays=%t", delays)
		} else {
			d.window(kind)
		}
	}},
	{"no-burst", func(d *drawing) {
		d.style(fake.Page)
		d.refuseWith(http.StatusServiceUnavailable, http.StatusTooManyRequests)
		d.resize(shortRun)
		d.perSecond().Burst = 1
		d.network()
		// A client has to add twice the jitter to each gap, so that must be a small part of one.
		const mostJitter = 0.05
		d.cfg.Jitter = min(d.cfg.Jitter, seconds(mostJitter/d.rate))
	}},
	{"counts-refusals", func(d *drawing) {
		d.style(fake.Page)
		d.window(pick(d, fake.SlidingCounter, fake.SlidingCounter, fake.Sliding)).CountsAttempts = true
	}},
	{"lockout", func(d *drawing) {
		d.style(fake.EpochReset, fake.IETF, fake.Silent, fake.Silent)
		per := pick(d, time.Second, 10*time.Second)
		// A lockout shorter than the window would hide in it.
		lockout := seconds(math.Round(max(per.Seconds(), 5) * d.between(1, 3)))
		// Five lockouts, to find an untold limit, then cost under a fifth of the run.
		const lockoutsPerRun = 30
		d.resize(lockoutsPerRun * lockout)
		d.limit(fake.Requests, fake.FirstRequest, per).Lockout = lockout
		d.network()
		d.note("lockout=%v", lockout)
	}},
	{"refuses-5xx-rate", func(d *drawing) {
		d.style(fake.Page, fake.Silent)
		d.refuseAsAFault()
		if pick(d, false, true) {
			d.gcra()
		} else {
			d.window(pick(d, fake.FirstRequest, fake.Fixed))
		}
	}},
}

// statusOverloaded is Anthropic's.
const statusOverloaded = 529

func (d *drawing) refuseAsAFault() {
	d.refuseWith(http.StatusServiceUnavailable, http.StatusServiceUnavailable, statusOverloaded, http.StatusInternalServerError, fake.Drop)
}

// network draws loopback, or a real network with little jitter.
func (d *drawing) network() {
	if pick(d, false, true) {
		loopback(d.cfg)
	} else {
		d.cfg.Jitter = seconds(d.cfg.Network.Seconds() * d.between(0.02, 0.2))
	}
	d.note("network=%v±%v", d.cfg.Network.Round(time.Millisecond), d.cfg.Jitter.Round(time.Millisecond/10))
}

// window draws a limit on requests, and a run in which one window is a small share.
func (d *drawing) window(kind fake.Kind) *fake.Limit {
	const windowsPerRun = 15
	per := pick(d, time.Second, 10*time.Second, time.Minute)
	d.resize(windowsPerRun * per)
	d.network()
	return d.limit(fake.Requests, kind, per)
}

func (d *drawing) perSecond() *fake.Limit { return d.limit(fake.Requests, fake.Bucket, time.Second) }

// gcra draws a bucket that holds from half a second's calls to five seconds'.
func (d *drawing) gcra() *fake.Limit {
	d.resize(shortRun)
	d.network()
	l := d.perSecond()
	l.Burst = 1 + math.Ceil(l.Amount*d.between(0.5, 5))
	d.note("burst=%.0f", l.Burst)
	return l
}

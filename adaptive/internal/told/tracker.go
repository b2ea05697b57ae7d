package told

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
)

// Loads and errors here are shares of the limit, and spans of time are periods.
const (
	// An error of errorScale makes a reading a quarter as likely, and a reset that
	// was not foreseen makes it missedReset as likely.
	// An error is judged against the recent ones too, of which each has noiseGain.
	errorScale  = 0.005
	missedReset = 1e-3
	noiseGain   = 0.25

	// A refusal whose reset is over a period away tells the end of a punishment, which is this likely.
	punished = 0.05

	// What others use, and what our input costs, are taken over this much of
	// charges and time, but over several readings.
	recentSpan = 0.5
	leastFade  = 0.85

	// A lane has only just begun if it has made no more calls than this.
	firstCalls = 4

	// What others seem to use is rounding, up to the cost of so many calls. From twice
	// that it counts in full, or the richest lane would take ever more.
	roundingCalls = 1.5

	// The margin is so many times the worst recent error, which fades over
	// a period. It is never over mostMargin.
	errorMargin = 1.5
	mostMargin  = 0.4

	// A bucket keeps what is left in it, so a cushion costs only once. It is a
	// second's refill, up to this.
	mostCushion = 0.05

	// Output that is charged as it comes lets calls in while the bucket has anything, and
	// they then run it into debt. This share of what those in flight will add bounds that.
	pendingShare = 0.05

	// Where others use the limit too, each may take fairShare of what is left beside
	// its own share. That favours the poorest, and so evens the shares out. Others count
	// for as long as the limit has been short within about shortSpan periods.
	fairShare  = 0.03
	leastShare = 0.02
	shortSpan  = 4

	// A shared bucket keeps a reserve of so many calls, up to mostReserve, for those that
	// all send at once. All of it is kept once others have reserveShare of the limit.
	reserveCalls = 40
	mostReserve  = 0.6
	reserveShare = 0.25

	// A reserve was raided if the bucket is drained where the lane had left raidedReserve of it.
	// After raidsToPress of those in a row, others are taken to keep no reserve. The lane
	// then keeps none either for pressSpan periods, so that they notice it.
	raidedReserve = mostReserve / 2
	raidsToPress  = 3
	pressSpan     = 0.5

	// Several lanes may press at once, and are then refused nearly always. So each
	// refusal takes this off the span, which bounds a press to ten of them.
	pressBackoff = pressSpan / 10

	// Users of a window all rush in as it rolls, so each takes its share to this power.
	rushPower = 1.15
)

// A tracker follows a told limit under one guess. It predicts each reading from
// the last, is scored by the error, and corrects itself.
type tracker struct {
	guess         model.Guess
	loose, strict model.State // as of the last reading
	ahead         model.State // strict, fed up to now
	amends        int         // of the ledger, when ahead was copied; -1 if it is out of date
	at, left      float64     // the last reading
	lowest        float64     // of what was left lately

	// Sums that fade: of our estimated input, of what the meter lost beyond our other
	// charges, of all our charges, and of time.
	input, metered, own, span float64
	gain                      float64 // metered input over estimated
	others                    float64 // what they use in a period

	raids      int     // readings in a row that found the reserve raided
	pressUntil float64 // the lane keeps no reserve before this

	noise        float64 // the mean error
	drift, worst float64 // the error that builds up while a reply is awaited, and its peak
}

func (f *Follower) track(g *model.Guess) tracker {
	k := tracker{guess: *g, gain: min(f.Ratio.value(), 2), lowest: 1, amends: -1, at: math.Inf(-1)}
	k.loose, k.strict = g.Bounds(f.Ledger, f.jitter(), 0)
	k.loose.Meter.Input *= k.gain
	k.strict.Meter.Input *= k.gain
	return k
}

// observe takes in a reading, and returns the logarithm of its likelihood.
func (k *tracker) observe(f *Follower, r *reading) (score float64) {
	l, meter, jitter := f.Ledger, k.strict.Meter, f.jitter()
	at, unseen := r.sent, model.Span{Lo: r.sent - jitter, Hi: math.Nextafter(r.sent, 0)}
	if k.guess.Late {
		at = r.heard
		unseen = model.Span{Lo: at - f.Path.RTT(), Hi: at}
	}
	if i := l.Find(at) - 1; i >= 0 && l.Until(i) > at {
		unseen = unseen.Hull(model.Span{Lo: l.Time(i) - jitter, Hi: l.Until(i)}) // its entry has been merged
	}
	k.loose.Feed(at)
	k.strict.Feed(at)

	// Calls close to this one may have reached the meter on either side of it.
	told := r.load(f.limit)
	load := told
	if r.wait > 0 && r.Remaining == 0 {
		load.Lo = max(load.Lo, 1-meter.Price(&r.cost)) // the refusal is finer than the rounding
	}
	load.Lo -= l.Between(ledger.Meter{Calls: meter.Calls, Input: meter.Input, Cap: meter.Cap, Output: meter.Output}, at, at+2*jitter)
	load.Hi += l.Between(meter.UpFront(), unseen.Lo, unseen.Hi) - l.Between(ledger.Meter{CapEnded: meter.CapEnded}, at, at+2*jitter)
	if k.guess.Late {
		load.Lo -= meter.Output * l.Total.Output / max(1, l.Total.Ended)
	}
	if reset := r.reset(at); r.refused && r.HasReset && reset.Lo > r.heard+k.guess.Period.Hi {
		score += math.Log(punished)
	} else if r.HasReset && told.Hi > 0 && !k.loose.Reset(at, told, reset).Hull(k.strict.Reset(at, told, reset)).Meets(reset) {
		score += math.Log(missedReset)
		k.loose.Reopen(at, k.guess.Period.Lo, reset)
		k.strict.Reopen(at, k.guess.Period.Hi, reset)
	}
	if meter.Calls > 0 && r.Remaining == int64(f.limit)-1 { // this call opened the window
		if k.guess.Kind == model.Opened && k.loose.Load(at) > load.Hi+roomy {
			score += math.Log(missedReset)
		}
		k.loose.Reopen(math.Nextafter(at, 0), 0, model.Span{Lo: at, Hi: at})
		k.strict.Reopen(math.Nextafter(at, 0), 0, model.Span{Lo: at, Hi: at})
	}
	loose, strict := k.loose.Load(at), k.strict.Load(at)
	correction := max(0, load.Lo-max(loose, strict)) + min(0, load.Hi-min(loose, strict))
	k.countRaids(at, correction, r.refused || k.drained(told))
	if r.refused {
		k.pressUntil -= pressBackoff * k.guess.Period.Hi
	}
	miss := k.learn(f, at, r.heard-r.sent, correction)
	k.loose.SetLoad(at, load.Clamp(loose))
	if math.IsInf(k.at, -1) && correction > 0 {
		strict = 1 // nothing says where in its rounding the first reading lies
	}
	k.strict.SetLoad(at, load.Clamp(strict))
	if r.wait > 0 {
		// A refusal's wait, which is rounded up to a second, says when its call would fit.
		// Some limiters ask for a whole period instead.
		room := max(0, 1-meter.Price(&r.cost))
		exact := r.wait > 1 && !r.HasReset && r.wait != k.guess.Period.Hi
		if k.loose.Load(at+r.wait) > room || exact && k.strict.Load(at+r.wait-1) <= room {
			score += math.Log(missedReset)
		}
	}
	k.at = at
	k.left = max(0, 1-told.Lo)
	k.lowest = min(k.lowest, k.left)
	k.amends = -1
	scale := errorScale + k.noise
	k.noise += noiseGain * (math.Abs(miss) - k.noise)
	return score - 2*math.Log1p(math.Abs(miss)/scale) - math.Log(scale/errorScale)
}

// learn explains a correction, and returns the part that was not foreseen. A meter
// that loses less than we send does not count all our input, as with a cached
// prompt. One that loses more than the provider reports has other users.
func (k *tracker) learn(f *Follower, at, latency, correction float64) (miss float64) {
	l, perToken := f.Ledger, k.guess.Meter.Input
	elapsed := at - k.at
	span := min(elapsed/k.guess.Period.Hi, 1)
	input := l.Between(ledger.Meter{Input: perToken}, k.at, at)
	own := l.Between(k.strict.Meter.Net(), k.at, at)
	miss = correction - k.others*span
	if math.IsInf(elapsed, 1) && correction > 0 {
		// Whoever drew on the limit before we came may have gone, as a script's last run has.
		alone := l.Between(ledger.Calls, k.at, at+latency) <= firstCalls
		if alone || correction > roomy && l.Between(ledger.Calls, k.at, at) <= firstCalls {
			correction = 0
		}
	}

	fade := max(leastFade, math.Exp(-(own+span)/recentSpan))
	k.input = fade*k.input + input
	k.metered = fade*k.metered + k.gain*input + correction
	k.own = fade*k.own + own
	k.span = fade*k.span + span
	if k.input > 0 {
		k.gain = min(max(k.metered/k.input, 0), f.Ratio.value())
	}
	k.others = max(0, k.metered-k.gain*k.input) / k.span
	k.loose.Meter.Input = k.gain * perToken
	k.strict.Meter.Input = k.gain * perToken

	k.lowest += span / shortSpan
	k.worst *= math.Exp(-span)
	if span < 1 {
		k.drift = max(0, k.drift*math.Exp(-elapsed/latency)+miss)
		k.worst = max(k.worst, k.drift)
	}
	return miss
}

// drained reports whether a load leaves no more than a lone lane would: a cushion, and
// less than a call. A limit on tokens is seldom down to its very last.
func (k *tracker) drained(load model.Span) bool { return 1-load.Hi < mostCushion+k.meanCost() }

// countRaids takes in whether a reading found what the lane had left for others.
func (k *tracker) countRaids(at, correction float64, drained bool) {
	k.raids++
	if !drained || correction < raidedReserve {
		k.raids = 0
	}
	if k.raids == raidsToPress {
		k.pressUntil = at + pressSpan*k.guess.Period.Hi
	}
}

// share returns our share of what comes back. Others are taken to do as we do,
// as far as the limit has been short lately.
func (k *tracker) share() float64 {
	foreign := k.others * k.span
	foreign = min(foreign, max(0, 2*(foreign-roundingCalls*k.meanCost())))
	return max(leastShare, 1-(1-math.Pow(min(k.lowest, 1), 2))*foreign/(foreign+max(k.own, 0)+model.Epsilon))
}

func (k *tracker) feed(now float64) {
	if amends := k.strict.Ledger.Amends; k.amends != amends {
		k.ahead = k.strict
		k.amends = amends
	}
	k.ahead.Feed(now)
}

// meanCost returns what the lane's calls have cost on average.
func (k *tracker) meanCost() float64 {
	total, net := &k.strict.Ledger.Total, k.strict.Meter.Net()
	return net.Price(total) / max(1, total.Calls)
}

// room returns the highest load at which a call may go.
func (k *tracker) room(f *Follower, now float64, cost *ledger.Counts) float64 {
	meter, total, share := &k.ahead.Meter, &f.Ledger.Total, k.share()
	margin := min(errorMargin*k.worst, mostMargin)
	switch k.guess.Kind {
	case model.Bucket:
		if now < k.pressUntil || f.starved() {
			return 1 - meter.Price(cost)
		}
		reserve := min(1, (1-share)/reserveShare) * min(reserveCalls*k.meanCost(), mostReserve)
		blind := min(f.newest.blind()/f.limit, mostMargin)
		margin = max(margin, reserve, blind) + min(1/k.guess.Period.Hi, mostCushion)
		if meter.Cap == 0 {
			margin += pendingShare * meter.Output * total.Output / max(1, total.Ended) * ledger.InFlight.Price(total)
		}
	case model.Counter:
		margin = margin*share + 1/f.limit/2 // it rounds
	default:
		margin *= share
		share = math.Pow(share, rushPower)
	}
	// Others are taken to have sent in step with us since the last reading.
	unconfirmed := max(0, f.Ledger.Between(*meter, k.at, now))
	need := max(meter.Price(cost), 1/f.limit) + (1-share)*(unconfirmed-fairShare*k.left)
	room := 1 - margin - need/share + model.Epsilon
	if k.guess.Kind == model.Bucket && share < 1.0/2 {
		return room // under zero, it waits for the others' turns too
	}
	return max(room, model.Epsilon)
}

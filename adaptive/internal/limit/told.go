package limit

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	// So many readings are kept for a search, each at least spacing from the last, as
	// a share of the limit or of its period: two or three periods in all.
	mostReadings = 64
	spacing      = 1.0 / 24

	// So many guesses are followed between two searches.
	trackers = 40

	// A search is due when the guesses have lost this much score since the last.
	surprise = 6

	// roomy is the load under which no guess is needed to know that a call fits.
	roomy = 0.5

	// toldPrice is the calls that a refusal is worth. It is over refusalPrice
	// since readings teach as much, and cost nothing.
	toldPrice = 5

	// lateShare is the share of meters on output that are read at a call's end.
	lateShare = 0.3

	// A limit is forgotten when answers have come without it as often as with it, up
	// to mostAbsences, or for absenceTime.
	mostAbsences = 16
	absenceTime  = 10

	// usageMemory is how many calls the ratio of reported input is taken over.
	usageMemory = 100
)

// toldMeters are the ways of charging for each dimension, dearest first.
var toldMeters = map[headers.Dimension][]ledger.Meter{
	headers.Requests:     {ledger.Calls},
	headers.Tokens:       {ledger.Reserved, ledger.Settled, ledger.Produced, ledger.Input},
	headers.InputTokens:  {ledger.Input},
	headers.OutputTokens: {{Cap: 1}, {Cap: 1, Output: 1, CapEnded: -1}, {Output: 1}},
}

// Usage compares the input that a provider reports with our estimates.
type Usage struct{ estimated, reported float64 }

// Add takes in one call.
func (u *Usage) Add(estimated, reported float64) {
	u.estimated += estimated - u.estimated/usageMemory
	u.reported += reported - u.reported/usageMemory
}

func (u *Usage) Known() bool { return u.reported > 0 }

func (u *Usage) ratio() float64 { return (u.reported + 1) / (u.estimated + 1) }

// A reading is a limit as a reply told it, at some time between these two.
type reading struct {
	headers.Limit
	sent, heard float64
	wait        float64 // of a refusal that the limit explains
	cost        ledger.Tally
}

// rounding returns how far from the figure told the remainder may be. It is
// rounded down, or by Anthropic to the nearest thousand tokens.
func rounding(l *headers.Limit) model.Span {
	const thousand, nearlyOne = 1000, 0.99
	if l.ResetDated && l.Dimension != headers.Requests && l.Remaining%thousand == 0 {
		return model.Span{Lo: -thousand / 2, Hi: thousand / 2}
	}
	return model.Span{Lo: -1.0 / 2, Hi: nearlyOne}
}

func (r *reading) load(limit float64) model.Span {
	by := rounding(&r.Limit)
	load := model.Span{Lo: 1 - (float64(r.Remaining)+by.Hi)/limit, Hi: 1 - (float64(r.Remaining)+by.Lo)/limit}
	if r.Remaining == 0 {
		load.Hi = 2 // debt is not shown
	}
	return load
}

// resetAfter returns the reset of a reading taken at a given time.
func (r *reading) resetAfter(at float64) (model.Span, bool) {
	step := r.ResetStep.Seconds()
	reset := model.Span{Lo: at + r.Reset.Seconds() - step, Hi: at + r.Reset.Seconds() + step}
	if r.ResetDated {
		// It counts from the reply's Date, which is rounded down too.
		reset = model.Span{Lo: r.heard + r.Reset.Seconds() - 2.25*step, Hi: r.heard + r.Reset.Seconds() + step}
	}
	if r.Reset == 0 {
		reset.Lo = 0
	}
	return reset, r.HasReset
}

// Told follows one limit that headers tell.
type Told struct {
	Ledger *ledger.Ledger
	Path   *Path
	Usage  *Usage

	Latest    headers.Limit
	Seen      float64 // when it was last told
	sightings int
	absences  int

	limit    float64
	dearest  ledger.Meter
	newest   reading   // by the time of sending
	readings []reading // kept for a search

	trackers []tracker
	fresh    int     // readings kept since the last search
	searched int     // readings at the last search
	lost     float64 // the score that the trackers have lost since
	usual    float64
	observed float64 // the last reading that they took in, by its time of sending
	patience patience
	sent     float64
	refused  bool
}

// Read takes in what a reply says. total is the ledger's with the call, whose own
// cost is zero if it was refused.
func (t *Told) Read(now, sent float64, l *headers.Limit, accepted bool) {
	t.Seen = now
	t.sightings = min(t.sightings+1, mostAbsences)
	t.absences = 0
	limit := float64(max(l.Limit, l.Remaining))
	if !l.HasLimit {
		// The most that was ever left stands for it.
		if accepted && l.Dimension == headers.Requests {
			limit++
		}
		limit = max(t.limit, limit, 1)
	}
	if limit != t.limit && (sent > t.newest.sent || !l.HasLimit) {
		if l.HasLimit {
			t.readings = t.readings[:0]
		}
		t.limit = limit
		t.dearest = toldMeters[l.Dimension][0].Per(limit)
		t.trackers = nil
		t.searched = 0
	}
	if sent < t.newest.sent {
		return
	}
	previous := t.newest
	t.Latest = *l
	t.newest = reading{Limit: *l, sent: sent, heard: now}
	t.newest.HasReset = l.HasReset && (accepted || len(t.trackers) == 0 || l.Reset.Seconds() < t.period()+2) // that of a refusal may be a punishment
	if n := len(t.readings); n > 0 {
		last := &t.readings[n-1]
		if math.Abs(float64(l.Remaining-last.Remaining))/limit+(sent-last.sent)/t.period() < spacing {
			return
		}
		if previous.sent > last.sent && float64(l.Remaining-previous.Remaining) > spacing*limit {
			t.readings = append(t.readings, previous) // a window rolled between the two
		}
	}
	t.readings = append(t.readings[max(0, len(t.readings)-mostReadings):], t.newest)
	t.fresh++
}

// Absent takes in an answer that did not tell the limit, and reports whether to forget it.
func (t *Told) Absent(now, sent float64) bool {
	if sent < t.newest.sent {
		return false
	}
	t.absences++
	return t.absences >= t.sightings || now > t.Seen+absenceTime
}

// Expired reports whether the limit has not been told for too long to be of use.
func (t *Told) Expired(now float64) bool { return now > t.Seen+ledger.Memory }

// Short reports whether a reading shows too little left for a call.
func Short(l *headers.Limit, cost *ledger.Tally) bool {
	const doubt = 1.8 // of our estimate
	meters := toldMeters[l.Dimension]
	if !l.HasRemaining || meters == nil {
		return false
	}
	return l.Remaining == 0 || float64(l.Remaining)+math.Ceil(rounding(l).Lo) < meters[0].Price(&ledger.Tally{Calls: 1, Input: doubt * cost.Input, Cap: cost.Cap})
}

func (t *Told) period() float64 {
	if len(t.trackers) > 0 {
		return t.trackers[0].guess.Period.Hi
	}
	return cmp.Or(t.Latest.Window.Seconds(), paceSpan)
}

func (t *Told) guesses() (all []model.Guess) {
	var period float64
	if !t.Latest.WindowInferred {
		period = t.Latest.Window.Seconds()
	}
	for _, kind := range model.Rates {
		for _, g := range kind.Guesses(period, math.Inf(1), t.Ledger.Time(0)) {
			if kind == model.Bucket && t.Latest.HasReset && (t.Latest.ResetStep < time.Second/10 || t.Latest.Dimension != headers.Requests) {
				g.Prior *= 8
			}
			for _, m := range toldMeters[t.Latest.Dimension] {
				g.Meter = m.Per(t.limit)
				if all = append(all, g); m.Output > 0 {
					late := g
					late.Late = true
					late.Prior *= lateShare
					all = append(all, late)
				}
			}
		}
	}
	return all
}

// replay returns a tracker that has taken in the readings, and its score.
func (t *Told) replay(g *model.Guess) (k tracker, score float64) {
	k = t.track(g)
	for i := range t.readings {
		score += k.observe(t, &t.readings[i])
	}
	if t.readings[len(t.readings)-1].sent < t.newest.sent {
		score += k.observe(t, &t.newest)
	}
	return k, score
}

// update brings the trackers up to date, with the likeliest first and a score of 0 in all.
func (t *Told) update(now float64) {
	if t.observed < t.newest.sent || len(t.trackers) == 0 {
		if t.fresh > t.searched/2 && t.searched < mostReadings/2 || t.lost > surprise && t.fresh > t.searched/8 || len(t.trackers) == 0 {
			t.search()
		} else {
			for i := range t.trackers {
				k := &t.trackers[i]
				k.guess.Score += k.observe(t, &t.newest)
			}
		}
		t.observed = t.newest.sent
		slices.SortStableFunc(t.trackers, func(a, b tracker) int { return cmp.Compare(b.guess.Score, a.guess.Score) })
		total := math.Inf(-1)
		for i := range t.trackers {
			total = model.AddScores(total, t.trackers[i].guess.Score)
		}
		for i := range t.trackers {
			t.trackers[i].guess.Score -= total
		}
		if t.lost = max(0, t.lost-total-2*t.usual); t.fresh == 0 {
			t.lost = 0
		}
		t.trackers = slices.DeleteFunc(t.trackers, func(k tracker) bool { return k.guess.Score < -20 })
		t.trackers = t.trackers[:min(len(t.trackers), trackers)]
	}
	for i := range t.trackers {
		t.trackers[i].feed(now)
	}
}

func (t *Told) search() {
	t.trackers = t.trackers[:0]
	t.usual = math.Inf(1)
	model.Search(t.guesses(), math.Inf(-1), func(g *model.Guess) float64 {
		_, score := t.replay(g)
		return score
	}, func(g *model.Guess) float64 {
		k, score := t.replay(g)
		k.guess.Score = math.Log(g.Prior) + score
		t.usual = min(t.usual, -score/float64(len(t.readings)))
		t.trackers = append(t.trackers, k)
		return k.guess.Score
	})
	t.fresh = 0
	t.searched = len(t.readings)
	slices.SortStableFunc(t.trackers, func(a, b tracker) int { return cmp.Compare(b.guess.Score, a.guess.Score) })
	if debugTold != nil {
		debugTold(t)
	}
}

var debugTold func(*Told)

// roomy reports whether a call fits whatever the kind of limit.
func (t *Told) roomy(cost *ledger.Tally) bool {
	since := t.dearest.Price(&t.Ledger.Total) - t.Ledger.Charged(&t.dearest, t.newest.sent-t.Path.Jitter()) + t.dearest.Price(cost)
	if len(t.trackers) > 0 {
		since /= t.trackers[0].share()
	}
	return 1-float64(t.Latest.Remaining)/t.limit+since < roomy
}

// chance returns the chance that a call fits, as a function of time. While a
// reading is awaited, that will settle any doubt for nothing.
func (t *Told) chance(now float64, cost *ledger.Tally) func(float64) float64 {
	t.update(now)
	var rooms, weights [trackers]float64
	for i := range t.trackers {
		k := &t.trackers[i]
		rooms[i], weights[i] = k.room(t, now, cost), math.Exp(k.guess.Score)
	}
	return func(at float64) (chance float64) {
		for i := range t.trackers {
			if weights[i] > 1e-5 && t.trackers[i].ahead.Level(at) <= rooms[i] {
				chance += weights[i]
			}
		}
		return chance
	}
}

// Refuse takes in the wait of a refusal that the limit explains.
func (t *Told) Refuse(now, wait float64, cost *ledger.Tally) {
	if last := &t.readings[len(t.readings)-1]; t.newest.heard == now && (last.wait == 0 || now > last.heard+last.wait) {
		t.newest.wait, t.newest.cost = wait, *cost
		if last.heard == now {
			*last = t.newest
		} else {
			t.readings = append(t.readings, t.newest)
		}
		t.fresh += 4
	}
	t.refused = true
	t.Path.charge(now, wait, t.chance(now, cost))
}

// Delay returns how long a call should wait. busy is whether any are in flight.
func (t *Told) Delay(now float64, cost *ledger.Tally) float64 {
	if t.roomy(cost) {
		return 0
	}
	chance := t.chance(now, cost)
	price := max(toldPrice*t.Path.price(refusalPrice/t.Path.Pace(t.Ledger, now)), min(t.period(), paceSpan)/4)
	wait := t.patience.wait(now, price, 1.0/2, chance)
	if r := &t.newest; t.Latest.HasReset && t.sent <= r.sent {
		wait = min(wait, r.heard+2*(r.Reset+r.ResetStep).Seconds()-now)
	}
	if !t.Latest.HasReset && !t.refused && wait > 1 && chance(now+wait)-chance(now+wait/2) < 0.9 {
		return t.sent + 1 - now
	}
	if wait > longestWait {
		return t.sent + 1 - now
	}
	return wait
}

// Send takes in that a call is being sent.
func (t *Told) Send(now float64) {
	t.patience = patience{}
	t.sent = now
}

// Limit returns the limit with what is left of it now, and the calls a second that it sustains.
func (t *Told) Limit(now float64) (l headers.Limit, rate float64) {
	k := t.track(&model.Guess{Kind: model.Bucket, Period: model.Span{Lo: t.period(), Hi: t.period()}, Meter: t.dearest})
	if len(t.trackers) > 0 {
		k = t.trackers[0]
	}
	if k.at < t.newest.sent {
		k.observe(t, &t.newest)
	}
	k.feed(now)
	l = headers.Limit{Dimension: t.Latest.Dimension, Name: t.Latest.Name, HasLimit: true, HasRemaining: true}
	l.Window = time.Duration(t.period() * float64(time.Second)).Round(time.Millisecond)
	l.Limit = int64(t.limit)
	l.Remaining = int64(math.Round(max(0, 1-k.ahead.Load(now)) * t.limit))
	net := k.ahead.Meter.Net()
	return l, t.Ledger.Total.Calls / net.Price(&t.Ledger.Total) / t.period()
}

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

	// So many guesses are followed between two searches. One whose score falls under
	// lostCause is dropped, and one whose weight is under noVote is not asked.
	mostTrackers = 40
	lostCause    = -20
	noVote       = 1e-5

	// A search is due when the guesses have lost this much score since the last, and
	// freshShare of the readings are new. A refusal counts as refusalReadings of them.
	surprise        = 6
	freshShare      = 0.125
	refusalReadings = 4

	// A limit over hugeLimit is as good as that, which a float64 holds exactly.
	hugeLimit = 1 << 53

	// roomy is the load under which no guess is needed to know that a call fits.
	roomy = 0.5

	// A refusal has toldPrice times its usual price, since readings teach as much and
	// cost nothing, and at least that of periodPrice of a period.
	toldPrice   = 5
	periodPrice = 0.25

	// lateShare is the share of meters on output that are read at a call's end.
	lateShare = 0.3

	// Limits on tokens and resets finer than fineReset come from model providers, who
	// favour buckets so many times more than gateways do.
	fineReset   = 100 * time.Millisecond
	bucketFavor = 8

	// A lane with under crowdShare of a window spreads its part over half the period, up to
	// longestSpread. In a rush, those that were told to wait would always come too late.
	crowdShare    = 0.75
	longestSpread = 5

	// A time is well known if this much of the chance comes in the second half of the wait.
	wellKnown = 0.9

	// A limit is forgotten when answers have come without it as often as with it, up
	// to mostAbsences, or for absenceTime.
	mostAbsences = 16
	absenceTime  = 10
)

// Told follows one limit that headers tell.
type Told struct {
	Ledger *ledger.Ledger
	Path   *Path
	Ratio  *InputRatio

	Latest    headers.Limit
	seen      float64 // when it was last told
	sightings int
	absences  int

	fine     bool // whether a reset has ever had a fraction of a second
	limit    float64
	dearest  ledger.Meter
	newest   reading   // by the time of sending
	readings []reading // kept for a search

	trackers []tracker // the likeliest first, with a score of 0 in all
	observed float64   // the last reading that they took in, by its time of sending
	searched int       // readings at the last search
	fresh    int       // readings kept since
	lost     float64   // the score that the trackers have lost since, beyond the usual
	usual    float64   // what the best of them lost to a reading

	patience patience
	sent     float64 // when a call last was
	refused  bool    // whether one ever was
}

// Read takes in what the reply to a call says.
func (t *Told) Read(now, sent float64, l *headers.Limit, accepted bool) {
	t.seen = now
	t.sightings = min(t.sightings+1, mostAbsences)
	t.absences = 0
	t.sent = max(t.sent, sent)
	t.resize(sent, l, accepted)
	if sent < t.newest.sent {
		return
	}
	previous := t.newest
	t.Latest = *l
	t.newest = reading{Limit: *l, sent: sent, heard: now, refused: !accepted}
	t.fine = t.fine || l.Reset%time.Second != 0
	if !t.fine {
		t.newest.ResetStep = max(l.ResetStep, time.Second) // "1s" may be rounded
	}
	if n := len(t.readings); n > 0 {
		last := &t.readings[n-1]
		if math.Abs(float64(l.Remaining-last.Remaining))/t.limit+(sent-last.sent)/t.period() < spacing {
			return
		}
		if previous.sent > last.sent && float64(l.Remaining-previous.Remaining) > spacing*t.limit {
			t.readings = append(t.readings, previous) // a window rolled between the two
		}
	}
	t.readings = append(t.readings[max(0, len(t.readings)-mostReadings):], t.newest)
	t.fresh++
}

// resize takes in the size of the limit. If that is not told, the most that was ever
// left stands for it.
func (t *Told) resize(sent float64, l *headers.Limit, accepted bool) {
	limit := float64(min(max(l.Limit, l.Remaining), hugeLimit))
	if !l.HasLimit {
		if accepted && l.Dimension == headers.Requests {
			limit++
		}
		limit = max(t.limit, limit, 1)
	}
	if limit == t.limit || l.HasLimit && sent < t.newest.sent {
		return
	}
	if l.HasLimit {
		t.readings = t.readings[:0]
	}
	t.limit = limit
	t.dearest = toldMeters[l.Dimension][0].Per(limit)
	t.trackers = nil
	t.searched = 0
}

// Refuse takes in the wait of a refusal that the limit explains, after its reading.
func (t *Told) Refuse(now, wait float64, cost *ledger.Counts) {
	t.refused = true
	last := &t.readings[len(t.readings)-1]
	if t.newest.heard == now && (last.wait == 0 || now > last.heard+last.wait) {
		t.newest.wait = wait
		t.newest.cost = *cost
		if last.heard == now {
			*last = t.newest
		} else {
			t.readings = append(t.readings, t.newest)
		}
		t.fresh += refusalReadings
	}
	t.Path.held(now, wait, t.chance(now, cost))
}

// Answered takes in that a call succeeded, after any reading, and reports whether
// to forget the limit because answers no longer tell it.
func (t *Told) Answered(now, sent float64) (forget bool) {
	if t.seen == now || sent < t.newest.sent {
		return false
	}
	t.absences++
	return t.absences >= t.sightings || now > t.seen+absenceTime
}

// Expired reports whether the limit has not been told for too long to be of use.
func (t *Told) Expired(now float64) bool { return now > t.seen+ledger.Memory }

func (t *Told) period() float64 {
	if len(t.trackers) > 0 {
		return t.trackers[0].guess.Period.Hi
	}
	return cmp.Or(t.Latest.Window.Seconds(), minute)
}

func (t *Told) guesses() (all []model.Guess) {
	l := &t.Latest
	var period float64
	if !l.WindowInferred {
		period = l.Window.Seconds()
	}
	provider := l.HasReset && (l.ResetStep < fineReset || l.Dimension != headers.Requests)
	for _, kind := range model.Rates {
		for _, g := range kind.Guesses(period, math.Inf(1), t.Ledger.Time(0)) {
			if kind == model.Bucket && provider {
				g.Prior *= bucketFavor
			}
			for _, m := range toldMeters[l.Dimension] {
				g.Meter = m.Per(t.limit)
				all = append(all, g)
				if m.Output > 0 {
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

// replay returns a tracker that has taken in the readings, and their score.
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

func (t *Told) search() {
	t.trackers = t.trackers[:0]
	t.usual = math.Inf(1)
	bound := func(g *model.Guess) float64 {
		_, score := t.replay(g)
		return score
	}
	model.Search(t.guesses(), math.Inf(-1), bound, func(g *model.Guess) float64 {
		k, score := t.replay(g)
		k.guess.Score = math.Log(g.Prior) + score
		t.usual = min(t.usual, -score/float64(len(t.readings)))
		t.trackers = append(t.trackers, k)
		return k.guess.Score
	})
	t.searched = len(t.readings)
	t.fresh = 0
	t.lost = math.Inf(-1) // the scores start afresh
}

// update has the trackers take in the newest reading, or searches for new ones: each
// time that the first readings have grown by half, and later on a surprise.
func (t *Told) update() {
	grown := t.searched < mostReadings/2 && t.fresh > t.searched/2
	surprised := t.lost > surprise && float64(t.fresh) > freshShare*float64(t.searched)
	if grown || surprised || len(t.trackers) == 0 {
		t.search()
	} else {
		for i := range t.trackers {
			t.trackers[i].guess.Score += t.trackers[i].observe(t, &t.newest)
		}
	}
	t.observed = t.newest.sent
	total := math.Inf(-1)
	for i := range t.trackers {
		total = model.AddScores(total, t.trackers[i].guess.Score)
	}
	for i := range t.trackers {
		t.trackers[i].guess.Score -= total
	}
	t.lost = max(0, t.lost-total-2*t.usual)
	slices.SortStableFunc(t.trackers, func(a, b tracker) int { return cmp.Compare(b.guess.Score, a.guess.Score) })
	t.trackers = slices.DeleteFunc(t.trackers, func(k tracker) bool { return k.guess.Score < lostCause })
	t.trackers = t.trackers[:min(len(t.trackers), mostTrackers)]
}

// chance returns the chance that a call fits, as a function of time.
func (t *Told) chance(now float64, cost *ledger.Counts) func(float64) float64 {
	if t.observed < t.newest.sent || len(t.trackers) == 0 {
		t.update()
	}
	var rooms, weights [mostTrackers]float64
	for i := range t.trackers {
		k := &t.trackers[i]
		k.feed(now)
		rooms[i] = k.room(t, now, cost)
		weights[i] = math.Exp(k.guess.Score)
	}
	return func(at float64) (chance float64) {
		for i := range t.trackers {
			if weights[i] > noVote && t.trackers[i].ahead.Level(at) <= rooms[i] {
				chance += weights[i]
			}
		}
		return chance
	}
}

// roomy reports whether a call fits even if nothing has come back since the last reading.
func (t *Told) roomy(cost *ledger.Counts) bool {
	since := t.dearest.Price(&t.Ledger.Total) - t.Ledger.Charged(&t.dearest, t.newest.sent-t.Path.jitter()) + t.dearest.Price(cost)
	if len(t.trackers) > 0 {
		since /= t.trackers[0].share()
	}
	return 1-float64(t.Latest.Remaining)/t.limit+since < roomy
}

func (t *Told) price(now float64) float64 {
	return max(toldPrice*t.Path.price(t.Path.Pace(t.Ledger, now)), periodPrice*min(t.period(), minute))
}

// gap returns the least time between calls.
func (t *Told) gap() float64 {
	if len(t.trackers) == 0 || t.trackers[0].guess.Kind == model.Bucket {
		return 0
	}
	k := &t.trackers[0]
	share := k.share()
	if share > crowdShare {
		return 0
	}
	return min(t.period()/2, longestSpread) * min(1, k.meanCost()/share)
}

// Delay returns how long a call should wait.
func (t *Told) Delay(now float64, cost *ledger.Counts) float64 {
	if wait := t.sent + t.gap() - now; wait > 0 {
		return wait
	}
	if t.roomy(cost) {
		return 0
	}
	chance := t.chance(now, cost)
	wait := t.patience.wait(now, t.price(now), 1.0/2, chance)
	if r := &t.newest; t.Latest.HasReset && t.sent <= r.sent {
		wait = min(wait, r.heard+2*(r.Reset+r.ResetStep).Seconds()-now) // whatever the guesses say
	}
	// If nothing says when the limit comes back, a refusal will, and costs least at once.
	// If it is too far off to wait for, the caller should have the provider's own reply.
	unknown := !t.Latest.HasReset && !t.refused && wait > 1 && chance(now+wait)-chance(now+wait/2) < wellKnown
	if unknown || wait > longestWait {
		return t.sent + 1 - now
	}
	return wait
}

// Send takes in that a call is being sent.
func (t *Told) Send(now float64, cost *ledger.Counts) {
	if t.patience.since > 0 {
		t.patience.spend(now, t.price(now), t.chance(now, cost)(now))
	}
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
	return headers.Limit{
		Dimension: t.Latest.Dimension, Name: t.Latest.Name, Window: duration(t.period()),
		Limit: int64(t.limit), HasLimit: true,
		Remaining: int64(math.Round(max(0, 1-k.ahead.Load(now)) * t.limit)), HasRemaining: true,
	}, 1 / k.meanCost() / t.period()
}

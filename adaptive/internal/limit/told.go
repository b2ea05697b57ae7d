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

	// lateShare is the share of meters on output that are read at a call's end.
	lateShare = 0.3

	// Limits on tokens and resets finer than fineReset come from model providers, who
	// favour buckets so many times more than gateways do.
	fineReset   = 100 * time.Millisecond
	bucketFavor = 8

	// A limit is forgotten when answers have come without it as often as with it, up
	// to mostAbsences, or for absenceTime.
	mostAbsences = 16
	absenceTime  = 10

	// A lane is starved if it is refused with nothing accepted for this long. It is under
	// half of longestWait, so that the lane has its turn before a pool gives its calls up.
	starvation = 120
)

// Told follows one limit that headers tell.
type Told struct {
	Ledger *ledger.Ledger
	Path   *Path
	Ratio  *InputRatio

	Latest    headers.Limit
	seen      float64 // when it was last told
	served    float64 // when it was first told, or last with an answer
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
	forfeit  float64 // the period, if refusals ask for all of it however soon it ends
}

// Read takes in what the reply to a call says.
func (t *Told) Read(now, sent float64, l *headers.Limit, accepted bool) {
	t.seen = now
	if accepted || t.sightings == 0 {
		t.served = now
	}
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
	switch {
	case wait == t.forfeit:
	case !t.Latest.HasReset && wait == t.period():
		t.forfeit = wait
		t.trackers = nil // their timing is too fine
	default:
		t.forfeit = 0
	}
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

// starved reports whether leaving room for others has got the lane nothing for too long.
func (t *Told) starved() bool { return t.seen > t.served+starvation }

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

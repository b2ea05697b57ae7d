package told

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/headers"
)

const (
	// minute is the commonest window.
	minute = 60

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

	// A lane is starved if it is refused with nothing accepted for this long. It is under half
	// of risk.LongestWait, so that the lane has its turn before a pool gives its calls up.
	starvation = 120
)

// A Follower follows one limit that headers tell.
type Follower struct {
	Ledger *ledger.Ledger
	Path   *risk.Path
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

	patience risk.Patience
	sent     float64 // when a call last was
	refused  bool    // whether one ever was
	forfeit  float64 // the period, if refusals ask for all of it however soon it ends
}

// Read takes in what the reply to a call says.
func (f *Follower) Read(now, sent float64, l *headers.Limit, accepted bool) {
	f.seen = now
	if accepted || f.sightings == 0 {
		f.served = now
	}
	f.sightings = min(f.sightings+1, mostAbsences)
	f.absences = 0
	f.sent = max(f.sent, sent)
	f.resize(sent, l, accepted)
	if sent < f.newest.sent {
		return
	}
	f.Latest = *l
	keep := !f.near(sent, l)
	if keep && f.rolled(l) {
		f.readings = append(f.readings, f.newest)
	}
	f.newest = reading{Limit: *l, sent: sent, heard: now, refused: !accepted}
	f.fine = f.fine || l.Reset%time.Second != 0
	if !f.fine {
		f.newest.ResetStep = max(l.ResetStep, time.Second) // "1s" may be rounded
	}
	if keep {
		f.readings = append(f.readings[max(0, len(f.readings)-mostReadings):], f.newest)
		f.fresh++
	}
}

// near reports whether a reading is too like the last that was kept to add anything.
func (f *Follower) near(sent float64, l *headers.Limit) bool {
	if len(f.readings) == 0 {
		return false
	}
	last := &f.readings[len(f.readings)-1]
	return math.Abs(float64(l.Remaining-last.Remaining))/f.limit+(sent-last.sent)/f.period() < spacing
}

// rolled reports whether a window has rolled since the newest reading, and that was not kept.
func (f *Follower) rolled(l *headers.Limit) bool {
	n := len(f.readings)
	return n > 0 && f.newest.sent > f.readings[n-1].sent && float64(l.Remaining-f.newest.Remaining) > spacing*f.limit
}

// resize takes in the size of the limit. If that is not told, the most that was ever
// left stands for it.
func (f *Follower) resize(sent float64, l *headers.Limit, accepted bool) {
	limit := float64(min(max(l.Limit, l.Remaining), hugeLimit))
	if !l.HasLimit {
		if accepted && l.Dimension == headers.Requests {
			limit++
		}
		limit = max(f.limit, limit, 1)
	}
	if limit == f.limit || l.HasLimit && sent < f.newest.sent {
		return
	}
	if l.HasLimit {
		f.readings = f.readings[:0]
	}
	f.limit = limit
	f.dearest = meterChoices[l.Dimension][0].Per(limit)
	f.trackers = nil
	f.searched = 0
}

// Refuse takes in the wait of a refusal that the limit explains, after its reading.
func (f *Follower) Refuse(now, wait float64, cost *ledger.Counts) {
	f.refused = true
	last := &f.readings[len(f.readings)-1]
	if f.newest.heard == now && (last.wait == 0 || now > last.heard+last.wait) {
		f.newest.wait = wait
		f.newest.cost = *cost
		if last.heard == now {
			*last = f.newest
		} else {
			f.readings = append(f.readings, f.newest)
		}
		f.fresh += refusalReadings
	}
	f.Path.Held(now, wait, f.chance(now, cost))
	switch {
	case wait == f.forfeit:
	case !f.Latest.HasReset && wait == f.period():
		f.forfeit = wait
		f.trackers = nil // their timing is too fine
	default:
		f.forfeit = 0
	}
}

// Answered takes in that a call succeeded, after any reading, and reports whether
// to forget the limit because answers no longer tell it.
func (f *Follower) Answered(now, sent float64) (forget bool) {
	if f.seen == now || sent < f.newest.sent {
		return false
	}
	f.absences++
	return f.absences >= f.sightings || now > f.seen+absenceTime
}

// Expired reports whether the limit has not been told for too long to be of use.
func (f *Follower) Expired(now float64) bool { return now > f.seen+ledger.Memory }

// starved reports whether leaving room for others has got the lane nothing for too long.
func (f *Follower) starved() bool { return f.seen > f.served+starvation }

func (f *Follower) period() float64 {
	if len(f.trackers) > 0 {
		return f.trackers[0].guess.Period.Hi
	}
	if f.Latest.Window == 0 {
		return minute
	}
	return f.Latest.Window.Seconds()
}

func (f *Follower) guesses() (all []model.Guess) {
	l := &f.Latest
	var period float64
	if !l.WindowInferred {
		period = l.Window.Seconds()
	}
	provider := l.HasReset && (l.ResetStep < fineReset || l.Dimension != headers.Requests)
	for _, kind := range model.Rates {
		for _, g := range kind.Guesses(period, math.Inf(1), f.Ledger.Time(0)) {
			if kind == model.Bucket && provider {
				g.Prior *= bucketFavor
			}
			for _, m := range meterChoices[l.Dimension] {
				g.Meter = m.Per(f.limit)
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
func (f *Follower) replay(g *model.Guess) (k tracker, score float64) {
	k = f.track(g)
	for i := range f.readings {
		score += k.observe(f, &f.readings[i])
	}
	if f.readings[len(f.readings)-1].sent < f.newest.sent {
		score += k.observe(f, &f.newest)
	}
	return k, score
}

func (f *Follower) search() {
	f.trackers = f.trackers[:0]
	f.usual = math.Inf(1)
	bound := func(g *model.Guess) float64 {
		_, score := f.replay(g)
		return score
	}
	model.Search(f.guesses(), math.Inf(-1), bound, func(g *model.Guess) float64 {
		k, score := f.replay(g)
		k.guess.Score = math.Log(g.Prior) + score
		f.usual = min(f.usual, -score/float64(len(f.readings)))
		f.trackers = append(f.trackers, k)
		return k.guess.Score
	})
	f.searched = len(f.readings)
	f.fresh = 0
	f.lost = math.Inf(-1) // the scores start afresh
}

// update has the trackers take in the newest reading, or searches for new ones: each
// time that the first readings have grown by half, and later on a surprise.
func (f *Follower) update() {
	grown := f.searched < mostReadings/2 && f.fresh > f.searched/2
	surprised := f.lost > surprise && float64(f.fresh) > freshShare*float64(f.searched)
	if grown || surprised || len(f.trackers) == 0 {
		f.search()
	} else {
		for i := range f.trackers {
			f.trackers[i].guess.Score += f.trackers[i].observe(f, &f.newest)
		}
	}
	f.observed = f.newest.sent
	total := math.Inf(-1)
	for i := range f.trackers {
		total = model.AddScores(total, f.trackers[i].guess.Score)
	}
	for i := range f.trackers {
		f.trackers[i].guess.Score -= total
	}
	f.lost = max(0, f.lost-total-2*f.usual)
	slices.SortStableFunc(f.trackers, func(a, b tracker) int { return cmp.Compare(b.guess.Score, a.guess.Score) })
	f.trackers = slices.DeleteFunc(f.trackers, func(k tracker) bool { return k.guess.Score < lostCause })
	f.trackers = f.trackers[:min(len(f.trackers), mostTrackers)]
}

// Limit returns the limit with what is left of it now, and the calls a second that it sustains.
func (f *Follower) Limit(now float64) (l headers.Limit, rate float64) {
	period := f.period()
	var k tracker
	if len(f.trackers) > 0 {
		k = f.trackers[0]
	} else {
		k = f.track(&model.Guess{Kind: model.Bucket, Period: model.Span{Lo: period, Hi: period}, Meter: f.dearest})
	}
	if k.at < f.newest.sent {
		k.observe(f, &f.newest)
	}
	k.feed(now)
	return headers.Limit{
		Dimension: f.Latest.Dimension, Name: f.Latest.Name, Window: model.Window(period),
		Limit: int64(f.limit), HasLimit: true,
		Remaining: int64(math.Round(max(0, 1-k.ahead.Load(now)) * f.limit)), HasRemaining: true,
	}, 1 / k.meanCost() / period
}

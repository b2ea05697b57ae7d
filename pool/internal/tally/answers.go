package tally

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

const (
	// answerMemory is the number of answers that the averages follow, as in TCP's timer.
	answerMemory = 8

	// Most answers lie within this many mean deviations: all of an even spread, and
	// nine in ten of an exponential one.
	deviations = 2

	// A slow answer takes at least one part in this many more than the mean, however
	// alike they have been.
	leastMargin = 5

	// A call that was cut off is taken to have needed one part in this many more.
	cutMargin = 2
)

// Answers follows how long a lane's answers take, by their mean and its deviation.
// The zero value knows nothing.
type Answers struct {
	seen            int
	mean, deviation time.Duration

	// needed is by calls that ran out of time. Were only answers counted, calls that are
	// given too little time would go unnoticed, and be given less and less.
	needed time.Duration
}

// Add takes in the time of a whole answer.
func (a *Answers) Add(took time.Duration) {
	a.seen = min(a.seen+1, answerMemory)
	if a.seen > 1 {
		a.deviation += ((took - a.mean).Abs() - a.deviation) / time.Duration(a.seen-1)
	}
	a.mean += (took - a.mean) / time.Duration(a.seen)
	a.needed -= a.needed / answerMemory
}

// CutOff takes in a call whose deadline came before the end of its answer.
func (a *Answers) CutOff(took time.Duration) { a.needed = max(a.needed, took+took/cutMargin) }

// Usual returns the mean time of an answer, and that of a slow one.
func (a *Answers) Usual() (mean, slow time.Duration) {
	return a.mean, a.mean + max(deviations*a.deviation, a.mean/leastMargin)
}

// Times returns the times to plan by.
func (a *Answers) Times() gate.AnswerTimes {
	mean, slow := a.Usual()
	return gate.AnswerTimes{Quick: max(0, mean-deviations*a.deviation), Slow: max(slow, a.needed)}
}

// Deadlines fall in classes, the first up to firstClass, and each later one classFactor
// times as long. The bounds lie between the round figures that people choose.
const (
	classes     = 6
	firstClass  = 1700 * time.Millisecond
	classFactor = 4
)

// ByDeadline follows answers apart for each class of deadline, which is the best sign
// of a call's kind. The zero value knows nothing.
type ByDeadline struct {
	All     Answers
	classes *[classes]Answers // nil until a call has a deadline
}

func classOf(budget time.Duration) (class int) {
	for bound := firstClass; class < classes-1 && budget > bound; bound *= classFactor {
		class++
	}
	return class
}

// Ended takes in a call with some budget, or none, that was answered or else cut off.
func (b *ByDeadline) Ended(budget, took time.Duration, cutOff bool) {
	tell := (*Answers).Add
	if cutOff {
		tell = (*Answers).CutOff
	}
	tell(&b.All, took)
	if budget > 0 {
		if b.classes == nil {
			b.classes = new([classes]Answers)
		}
		tell(&b.classes[classOf(budget)], took)
	}
}

// For returns the answers to calls with a like budget, or to all if there has been none.
func (b *ByDeadline) For(budget time.Duration) *Answers {
	if b.classes != nil && budget > 0 {
		if a := &b.classes[classOf(budget)]; a.seen > 0 {
			return a
		}
	}
	return &b.All
}

package tally

import (
	"math"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/tokens"
)

const (
	// firstOutput is the guess at an answer's size until one has been seen.
	firstOutput = 256

	// outputMemory is the number of answers over which their size is averaged.
	outputMemory = 32

	// inputDecay is what each reply leaves of the earlier ones' weight: some fifty count.
	inputDecay = 0.98

	// inputPrior, in tokens, keeps a few odd replies, such as the fixed overhead of
	// tiny prompts, from scaling a large prompt past a TPM that it fits.
	inputPrior = 200

	// mostCorrection bounds the factor, up or down. Tokenizers differ by less.
	mostCorrection = 4
)

// A correction is recent input, by our estimate and by the provider's count.
type correction struct{ estimated, counted float64 }

func (c *correction) add(estimated, counted float64) {
	c.estimated = inputDecay*c.estimated + estimated
	c.counted = inputDecay*c.counted + counted
}

func (c *correction) of(estimate int) float64 {
	factor := (c.counted + inputPrior) / (c.estimated + inputPrior)
	return float64(estimate) * min(max(factor, 1.0/mostCorrection), mostCorrection)
}

// An Estimator corrects the estimated cost of calls by the usage that a lane's
// replies have reported.
type Estimator struct {
	// A wrong guess at documents or searches says nothing of text, so each has its own.
	text, rough correction

	meanOutput float64

	Unchecked int // input in flight that was estimated before the provider had counted any
	Largest   int // input that has passed, by our estimate
}

// NewEstimator returns one that has seen no reply.
func NewEstimator() Estimator { return Estimator{meanOutput: firstOutput} }

// MeanOutput returns the size of a usual answer.
func (e *Estimator) MeanOutput() int { return int(e.meanOutput) }

// Cost returns a call's cost, with a guess at the output if it sets no cap.
func (e *Estimator) Cost(d gate.Demand) adaptive.Cost {
	if d.Output == 0 && d.Input > 0 && !d.Stated {
		return adaptive.Cost{Input: d.Input, Output: int(e.meanOutput)}
	}
	return adaptive.Cost{Input: d.Input, Output: d.Output}
}

// Guesses reports whether d's input is an estimate that no reply has corrected.
func (e *Estimator) Guesses(d gate.Demand) bool {
	return !d.Stated && e.text.estimated == 0 && e.rough.estimated == 0
}

// Input returns a call's input as the provider is expected to count it.
func (e *Estimator) Input(d gate.Demand) int {
	if d.Stated || e.Guesses(d) {
		return d.Input
	}
	return int(math.Ceil(e.text.of(d.Input-d.Rough) + e.rough.of(d.Rough)))
}

// Price returns what a call is charged against a configured TPM.
func (e *Estimator) Price(d gate.Demand) int { return e.Input(d) + e.Cost(d).Output }

// Learn takes in the usage of a call, after a number of earlier answers.
func (e *Estimator) Learn(d gate.Demand, u tokens.Usage, answers int64) {
	text := d.Input - d.Rough
	counted := float64(u.Input)
	// The error is put down to the larger part.
	switch {
	case d.Stated || d.Partial || d.Input == 0 || u.Input == 0:
	case d.Rough > text:
		e.rough.add(float64(d.Rough), max(0, counted-e.text.of(text)))
	default:
		e.text.add(float64(text), max(0, counted-e.rough.of(d.Rough)))
	}
	e.meanOutput += (float64(u.Output) - e.meanOutput) / float64(min(answers+1, outputMemory))
}

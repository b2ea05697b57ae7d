package lane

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

// An estimator corrects the estimated cost of calls by the usage that a lane's
// replies have reported.
type estimator struct {
	estimated, counted float64 // recent input, by our estimate and by the provider's
	meanOutput         float64

	unchecked int // input in flight that was estimated before the provider had counted any
	largest   int // input that has passed, by our estimate
}

// cost returns a call's cost, with a guess at the output if it sets no cap.
func (e *estimator) cost(d gate.Demand) adaptive.Cost {
	if d.Output == 0 && d.Input > 0 && !d.Stated {
		return adaptive.Cost{Input: d.Input, Output: int(e.meanOutput)}
	}
	return adaptive.Cost{Input: d.Input, Output: d.Output}
}

// guesses reports whether d's input is an estimate that no reply has corrected.
func (e *estimator) guesses(d gate.Demand) bool { return !d.Stated && e.estimated == 0 }

// input returns a call's input as the provider is expected to count it.
func (e *estimator) input(d gate.Demand) int {
	if d.Stated || e.guesses(d) {
		return d.Input
	}
	factor := (e.counted + inputPrior) / (e.estimated + inputPrior)
	factor = min(max(factor, 1.0/mostCorrection), mostCorrection)
	return int(math.Ceil(float64(d.Input) * factor))
}

// price returns what a call is charged against a configured TPM.
func (e *estimator) price(d gate.Demand) int { return e.input(d) + e.cost(d).Output }

// learn takes in the usage of a call, after a number of earlier answers.
func (e *estimator) learn(d gate.Demand, u tokens.Usage, answers int64) {
	if !d.Stated && !d.Partial && d.Input > 0 && u.Input > 0 {
		e.estimated = inputDecay*e.estimated + float64(d.Input)
		e.counted = inputDecay*e.counted + float64(u.Input)
	}
	e.meanOutput += (float64(u.Output) - e.meanOutput) / float64(min(answers+1, outputMemory))
}

package tally

import (
	"slices"

	"github.com/llmpace/llmpace/tokens"
)

const (
	// keptRuns is enough answers to have one near any size, from before a queue formed.
	keptRuns = 8

	// An answer has waited if it took waitedAt times the most that its size can explain.
	waitedAt = 1.5

	// provenBy such answers, less those that did not wait, are no stray slow ones.
	provenBy = 3
)

// waits tells a server that makes calls wait from one that has been given larger calls.
// It needs no model of the server: a call that is at most n times another, in its prompt
// and in its answer, runs for at most n times as long.
type waits struct {
	runs  []run // the latest answers that did not wait
	count int   // of recent answers that did, less those that did not
}

// A run is an answer's size, and the time that it took.
type run struct{ input, cached, output, seconds float64 }

func (w *waits) add(u tokens.Usage, seconds float64) {
	if u.Input == 0 {
		w.count = 0
		return
	}
	r := run{input: float64(u.Input), cached: float64(u.Cached), output: float64(u.Output), seconds: seconds}
	if slices.ContainsFunc(w.runs, r.waitedBeside) {
		w.count = min(w.count+1, 2*provenBy)
		return
	}
	w.count = max(0, w.count-1) // it may only be larger than any that is kept
	if len(w.runs) == keptRuns {
		w.runs = slices.Delete(w.runs, keptRuns/2, keptRuns/2+1) // the first saw the server at its clearest
	}
	w.runs = append(w.runs, r)
}

func (r run) waitedBeside(o run) bool {
	times := max(1, r.input/o.input, (r.input-r.cached)/max(1, o.input-o.cached), r.output/max(1, o.output))
	return r.seconds > waitedAt*times*o.seconds
}

func (w *waits) proven() bool { return w.count >= provenBy }

// doubted reports whether answers tell their usage, and it proves no wait.
func (w *waits) doubted() bool { return len(w.runs) > 0 && !w.proven() }

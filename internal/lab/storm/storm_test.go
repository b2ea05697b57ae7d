package storm_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/llmpace/llmpace/internal/lab/short"
)

var (
	storms  = flag.Uint64("storms", 30, "how many seeds to run, from 1")
	oneSeed = flag.Uint64("seed", 0, "the only seed to run")
)

func TestPoolKeepsItsPromisesInStorms(t *testing.T) {
	first, last := uint64(1), short.Pick(*storms, 8)
	if *oneSeed > 0 {
		first = *oneSeed
		last = *oneSeed
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := draw(seed)
			t.Log(s)

			plain := s.withPlainClient(t)
			plain.checkServed(t, "the storm is unfair to a plain client", s.backBy(), 0)

			pooled := s.withPool(t)
			pooled.checkNoHarm(t, plain)
			pooled.checkServed(t, "not back", s.backBy(), pooled.backlogClearedBy())
			pooled.checkLanes(t)
			pooled.checkCaps(t)
			pooled.checkNothingLeft(t)

			// Alone, so that no other trouble can be the cause of a loss.
			if alone := s.only(badCaller); len(alone.troubles) > 0 {
				alone.withPool(t).checkServed(t, "with the bad caller as the only trouble, others paid", 0, alone.provenBy())
			}
		})
	}
}

package batchtool

import (
	"cmp"
	"os"
	"runtime/debug"

	"github.com/llmpace/llmpace/pool"
)

// Most of a run's memory is that of its calls in flight. Over HTTP/1.1 each has a
// connection and three goroutines.
const (
	// defaultMaxItems keeps them to about 70 MB. It carries 9,000 calls a minute
	// if an answer takes 10 s.
	defaultMaxItems = 1500

	// connBuffer holds the header of a request or a reply. A longer body passes it by,
	// so the default of 4 KB each way saves few system calls.
	connBuffer = 1 << 10

	// gcPercent lets garbage grow to half of what is live, where the default lets
	// it equal that. A run waits on its provider, so it has the CPU time to spare.
	gcPercent = 50
)

// maxItems returns how many items may be under way: more than the default only if
// the user's caps allow more calls in flight.
func maxItems(cfg pool.Config) int {
	capped := 0
	for _, e := range cfg.Endpoints {
		capped += cmp.Or(e.ConcurrencyLimit, cfg.ConcurrencyLimit)
	}
	return max(defaultMaxItems, cmp.Or(cfg.TotalConcurrencyLimit, capped))
}

// collectSooner sets the garbage collector's target, unless the user has.
func collectSooner() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}

package gate_test

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A gate with several limits answers with the one that keeps a call longest.
func ExampleDelay_Extend() {
	var d gate.Delay
	d.Extend(gate.Delay{Wait: 2 * time.Second, Reason: "rpm"})
	d.Extend(gate.Delay{Wait: 30 * time.Second, Reason: "tpm"})
	d.Extend(gate.Delay{Wait: time.Second, Reason: "hold"})
	fmt.Println("wait", d.Wait, "for", d.Reason)
	// Output: wait 30s for tpm
}

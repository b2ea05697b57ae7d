// Package control gives the controllers of package adaptive one face, for a lane
// to use whichever is configured.
//
// [adaptive.Auto] decides everything by itself. The classic controllers only move
// a number, so this package adds what any lane needs around them: a count of the
// calls in flight, a pacer, a hold and a gradual restart after a 429, and a
// recovery that undoes their cuts once the trouble is over.
package control

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
)

// A Kind names a controller, as a config file does.
type Kind string

// The kinds.
const (
	Auto        Kind = "auto"
	Fixed       Kind = "none"
	AIMD        Kind = "aimd"
	ErrorWindow Kind = "error_window"
	QPS         Kind = "qps"
)

// Bounds are the configured limits, from which a controller starts. The caps enforce
// them. Zero is "not set".
type Bounds struct {
	Concurrency    int
	MaxQPS, MinQPS float64
	Window         WindowConfig
}

// WindowConfig tunes the ErrorWindow controller.
type WindowConfig struct {
	Size      int
	High, Low float64
	Cooldown  time.Duration
}

// A Controller decides how hard to push one lane. Each call goes through Start,
// then Record or Withdraw, and then Finish.
type Controller interface {
	Kind() Kind

	// Configure sets bounds that are known to be valid.
	Configure(Bounds)

	// Delay returns how long a call must wait, and the reason as users see it.
	Delay(now time.Time, cost adaptive.Cost) (wait time.Duration, reason string)

	Start(now time.Time, call *adaptive.Call, cost adaptive.Cost)

	// Record takes in an outcome. It returns the reason for any change, and
	// whether the call was one too many. Auto and ErrorWindow take a failure as a
	// sign of load only if overloaded is set.
	Record(now time.Time, call *adaptive.Call, o adaptive.Outcome, overloaded bool) (reason string, refused bool)

	// Withdraw takes in that a call says nothing of the limits.
	Withdraw(now time.Time, call *adaptive.Call)

	Finish(now time.Time, call *adaptive.Call, used adaptive.Cost)

	// Concurrency and Rate return what is allowed now, or 0 for no limit.
	Concurrency() int
	Rate() float64

	// Errors returns the error rate that Concurrency follows, and the number of
	// calls that it is taken over. Both are 0 for all kinds but ErrorWindow.
	Errors() (rate float64, window int)
}

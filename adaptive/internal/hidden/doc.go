// Package hidden follows a limit that only refusals reveal. Package adaptive derives
// the method. Times are in seconds, and loads are in mean calls.
//
// A call that passes shows that the load was under the capacity, and a refusal that it was
// over. A [Follower] gathers such trials as evidence, and searches for the limiters that
// fit them better than chance does. Its belief is those limiters, each with a weight and a
// range of capacities. Every call that passes narrows the ranges. A refusal makes a new
// search due, and gets a [Verdict]: a limit, or chance.
//
// The belief gives the chance that a call fits, and package risk turns that into a wait.
// A probe goes now and then whatever its chance, since the limit may have been lifted.
//
// Where refusals are many and no limiter explains them, others are taken to draw on the
// limit unseen. The lane then paces itself by CUBIC (RFC 9438). If they use up a window,
// it waits for the roll.
package hidden

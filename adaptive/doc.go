// Package adaptive decides how hard to push a provider. Its controllers turn the
// outcomes of calls into limits, and do no I/O.
//
// [Auto] finds the provider's real limits, from its headers or from its
// refusals, and paces calls to them. It is what a pool uses unless told otherwise.
//
// The three classic controllers are simpler, and each moves one number: [AIMD]
// and [ErrorWindow] a concurrency, and [QPS] a rate.
package adaptive

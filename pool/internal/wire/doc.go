// Package wire tells what an HTTP exchange means.
//
// A call goes through it in four steps:
//
//  1. [Request.Read] takes over the caller's request, keeps its body for every
//     attempt, and describes it: who asks, for which model, and at what cost.
//  2. [Attempt.Send] aims a copy at a [Target], with that endpoint's URL, key and
//     model, and sends it. The caller's own request is never changed.
//  3. [Attempt.Judge] reads the start of the reply, far enough to find an error
//     that opens a 200, and returns a [Result].
//  4. [Attempt.Deliver] hands the response over. Its body meters usage as the
//     caller reads it, and tells a [Holder] of its end, once.
//
// An [Exchange] holds those steps together for all the attempts of one call.
//
// The words of each API family come from internal/family. This package decides
// nothing about when or where a call goes, and knows no lane or queue.
package wire

// Package storm holds the pool to its promises under troubles drawn at random. It
// has only tests, which use the public API and run in virtual time.
//
// A seed gives a storm: a pool's settings, a light load, and up to three troubles.
// The pool and a plain retrying client each meet the same calls and troubles, and:
//
//   - The pool gets about as many answers as the plain client, apart from calls
//     made in the documented time that it takes to notice a trouble's end.
//   - From 90 s and two answers' time after the last trouble, every call is
//     answered, on time or as soon as a backlog allows, and the lanes in use are healthy.
//   - One caller's bad requests cost the other callers nothing.
//   - No provider sees more than the configured caps.
//   - Nothing is left in flight or queued, and a call refused as busy was not sent.
//
// To run more seeds, or one:
//
//	go test ./internal/lab/storm -storms 1000
//	go test ./internal/lab/storm -seed 17 -v
//
// A seed fixes the storm, but not the pool's jitter or the order of goroutines. Add
// -count to bring back a failure that is rare.
//
// Seed 146 shows a known limit in about half of its runs. Calls that are dropped together
// look like a full server, and the limit that is so learned makes a few later calls 2 s late.
package storm

// Package limiter answers one question in five ways: may this go now?
//
//   - A [Bucket] limits tokens per minute, and takes back what a call did not use.
//   - A [Window] limits calls in any period, such as a minute or a day.
//   - A [Quota] is a Bucket and a Window that are charged together or not at all.
//   - A [Pacer] spaces calls evenly.
//   - A [Semaphore] limits calls in flight.
//
// Each is safe for concurrent use, and its limit can change while callers wait.
// Methods named Try never block. The others take a context and serve callers
// first come, first served, so that small requests cannot starve a large one.
// A caller whose context ends is charged nothing, and one whose wait cannot fit
// its deadline fails at once.
//
// DelayAt and TakeAt are for schedulers that keep a queue of their own over
// several limits: ask each limit, then charge them all.
//
// A limit that is not positive lets nothing through.
package limiter

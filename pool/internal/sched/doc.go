// Package sched decides who goes next.
//
// A call may take any of some lanes, and must pass each gate on the way to one.
// The scheduler asks the gates how long until the call fits, and knows nothing
// else of them. It reads no clock and sets no timer: [Scheduler.Run] is given the
// time, and returns when to run it again.
//
// Calls with the same priority and the same lanes share a queue, in order of
// arrival. Only its head is looked at. For each of its lanes, the head has a place
// in the line at the first gate that stops it:
//
//	queue (Normal; a, b)   [head] [ ] [ ]
//	                        |   \
//	       line at a's own gate  line at the pool's gate, on the way to b
//
// Two rules follow from that, and [Scheduler.Audit] checks them:
//
//   - Nobody holds anything while waiting. A call takes its place at every gate in
//     one step or at none, so a throttled lane never stands in another's way.
//   - Nobody waits at a gate that is open to them. So a change at one gate needs a
//     look at the first in its line only, however many wait.
//
// A line is ordered by priority and then by arrival, and nobody passes a gate ahead
// of its line. A queue that higher priorities have passed often goes first once.
//
// A queue or a line exists only while somebody waits in it.
package sched

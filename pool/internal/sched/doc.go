// Package sched decides who goes next.
//
// A call may take any of some lanes, and must pass each gate on the way to one.
// The scheduler asks the gates how long until the call fits, and knows nothing
// else of them. It reads no clock and sets no timer: [Scheduler.Run] is given the
// time, and returns when to run it again.
//
// Calls with the same priority, tenant and lanes share a queue, in order of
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
//   - Nobody waits at a gate that is open to them, unless the first from that line
//     wait at a wider one. So a change at one gate needs a look at a few calls only,
//     however many wait.
//
// # Fairness
//
// Nobody passes a gate ahead of its line. Each line prices a call by what its own
// limit counts: calls, tokens, or time in a slot. As in Kubernetes' fair queuing, a
// call is charged a guess when it goes, and [Scheduler.Settle] corrects that.
//
// Priorities go highest first. One that waits earns a part of all that passes it, and
// goes first once that covers its next call, as in deficit round robin.
//
// Tenants of one priority go by self-clocked fair queuing (Golestani, 1994): the call
// that would finish first in virtual time. Kubernetes advances that time with the
// clock, and hashes flows onto a fixed set of queues. Here it advances with the calls
// served, since the rate of a limit may be unknown, and each tenant has its own share.
// A tenant has paid for a call by the time it goes, so an idle one can be forgotten.
//
// # Overload
//
// A call that is short of time gives its turn to one that is not, and is refused once it
// cannot finish. A queue in which that has happened refuses on arrival what it cannot
// reach. A full room sheds from whoever holds most of it.
//
// A queue, a line or a share exists only while it is in use.
package sched

// Package route decides which endpoints may serve a call, and which is best.
//
// A call's home is the endpoint that its URL lies under. With none, it goes where
// it points. With one, it may go to any endpoint that serves its model, unless it is
// pinned to its home, or names state that one of them holds.
// Each endpoint stands for one lane, by the call's credential and model.
//
// Routing is three questions, each in a file:
//
//   - Which lanes may it take now? [Router.Candidates] leaves out those that it
//     cannot fit, is done with, or should keep off. A rule that rules an endpoint
//     out goes there. A session or a cached prompt narrows them for a time.
//   - Of those with room, which is best? A [Policy] compares two. A new way of
//     choosing is a row in policies, and a constant of pool.Routing for users.
//   - After a failure, does it go on, and when? [Router.Failed] answers from the
//     call's history.
//
// The default policy also follows each attempt, from [Router.Sent] to [Router.Ended],
// to keep calls out of the queue at a small or slow server.
//
// Whether a lane has room, and who gets it, is the scheduler's to say. Nothing
// here is safe for concurrent use: the pool's lock covers it.
package route

// Package told follows a limit that a provider's headers tell. Package adaptive
// derives the method. Times are in seconds, and loads are shares of the limit.
//
// A header gives the size of a limit and what is left of it, but not how it comes back
// or what a call costs. So a [Follower] keeps several guesses at the limiter, each in a
// tracker. A tracker replays the ledger to predict each reading from the last, is scored
// by its error, and then corrects itself. What our own calls do not explain is put down
// to other users, and the lane takes only its share.
//
// The chance that a call fits is the weight of the trackers that have room for it.
// Package risk turns that into a wait.
//
// The trackers are the costly part, so they run only when a call might not fit: when the
// last reading and all that was sent since come to half the limit. New ones are searched
// for while readings are few, and later when the old ones are surprised.
package told

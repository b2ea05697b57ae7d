// Package lane keeps the state of each allowance at a provider.
//
// A [Lane] is one credential's allowance for one model and operation at one place. It joins
// a controller (how hard to push), a breaker (whether to push at all), an estimate
// of costs, and counters. Lanes share three things with others:
//
//	account  a credential and project: its untried lanes are benched once several are refused
//	host     an origin: its lanes may be found to draw on one allowance
//	Caps     the configured limits of an endpoint or account, and the totals
//
// A [Registry] makes lanes on first use, and forgets them when idle.
//
// [Lane.Delay] answers how long each gate on the way to a lane would keep a call.
// If none would, the attempt holds a [Ticket], through these steps:
//
//	Take -> Begin -> Accepted or Failed -> Release
//
// Take charges every limit at once, and Release settles them. When processes share
// their limits, [Ticket.Claim] and its answer come between Take and Begin.
//
// Nothing here blocks or is safe for concurrent use: the pool's lock covers it.
// Who waits for a lane is not known here, beyond what [Waiters] asks and is told.
package lane

// Package risk puts a price on a refusal, and decides when a call should risk one.
// Times are in seconds.
//
// A [Path] times refusals. That gives the round-trip time, its jitter, and what a
// Retry-After wastes. From those and a rate of calls comes the price of a refusal: the
// time that a lane would give to avoid one.
//
// [Patience] takes that price and p(t), the chance that a call fits at time t. To wait
// for a time w loses p·w on average, and to send risks (1-p)·price. The call goes when
// the two are equal. Packages told and hidden each work out p(t) in their own way.
package risk

// Package adaptive decides how hard to push a provider. Its controllers turn the
// outcomes of calls into limits, and do no I/O.
//
// [Auto] finds the provider's real limits, from its headers or from its
// refusals, and paces calls to them. It is what a pool uses unless told otherwise.
//
// The three classic controllers are simpler, and each moves one number: [AIMD]
// and [ErrorWindow] a concurrency, and [QPS] a rate.
//
// # How Auto works
//
// A limiter is a function of the calls that it has been sent, and we know those.
// So if we knew which limiter it was, we could run a copy and never be refused.
// Auto runs many copies, and weighs each by how well it explains what has happened.
//
// Models. A ledger records every send, refusal and end. A model replays it, and gives
// the load at any time: how much of the capacity is taken. A model has a kind (bucket,
// fixed window, window opened by a call, sliding log, sliding counter, lockout, slots),
// a period, perhaps a phase, and a meter, which says what a call costs.
//
// Evidence. Everything that a provider says is a statement about the load. A header
// gives it, within a rounding and at some time between the send and the reply. A
// call that passes says that the load was under the capacity, and a refusal that it was
// over. A Retry-After says when it will be under again.
//
// Weights. By Bayes' rule, a model's weight is its prior times the likelihood of the
// evidence. With headers, that is the error with which the model predicts each reading
// from the one before. With refusals, it is the share of all capacities that lie between
// the highest load accepted and the lowest refused; so a model gains by being exact,
// and a flexible one gains nothing. Periods and phases are found by branch and bound:
// the loosest and the strictest limiter in a range bound the likelihood of all in it.
//
// One more model has no limiter: refusals come by chance, and a run of them is an
// outage. That is how a 503 is judged. If a limiter explains it better than chance does,
// it was a refusal, whatever its status. Among so many limiters one always fits a
// little, so each must beat chance by a margin for every run that it claims.
//
// Deciding. The weights give p(t), the chance that a call fits at time t. To wait for
// a time w loses p·w on average, and to send risks (1-p)·price, where the price of a
// refusal is a few calls' time and whatever punishment has been measured. The call
// goes when the two are equal. This is the break-even rule for renting skis (Karlin,
// Manasse, Rudolph and Sleator, "Competitive snoopy caching", 1988). It makes a
// doubtful lane search and a sure one wait, with no modes to switch between.
//
// Forgetting. No limit is ever certain: a probe goes every 15 to 80 s, and one that passes
// ends every model that would have refused it. A limit that falls is found by weighing
// the last few refusals alone against chance. Evidence is dropped after 15 minutes.
//
// # Where no model can see
//
// Before the first refusal, sends are paced by slow start, as in TCP. Unlike TCP's it
// does not wait for answers, which may take minutes: a refusal takes one round trip,
// so silence is consent.
//
// A server that queues refuses nothing. Its knee is found by Little's law, from
// throughput at different loads.
//
// Other processes' calls are not in the ledger. Headers show them as the part of each
// reading that our own calls do not explain. With no headers, a lane whose refusals fit
// no model falls back on CUBIC (RFC 9438), under which equal clients get equal shares.
// A short burst tells such a crowd from a provider that refuses at random.
// Other lanes of this process are known, so a [Group] pools their ledgers instead.
//
// # Where the parts are
//
// Under internal, package ledger has the record of calls, and model the limiters that
// replay it. Package told weighs those by headers, and hidden by refusals. Both ask
// risk when a doubtful call should go. Package flight has slow start and the server's queue.
package adaptive

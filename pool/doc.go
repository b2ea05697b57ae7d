// Package pool paces calls to LLM providers so that they use all of a quota,
// are almost never refused, and are not lost when they are.
//
// Hand [Pool.Client] to any SDK:
//
//	p, err := pool.New(pool.Config{})
//	client := openai.NewClient(option.WithHTTPClient(p.Client()))
//
// The pool learns the limits of each lane, which is one key's allowance for one
// model at one host, and makes calls wait their turn. It retries what is worth
// retrying, and with several [Endpoint] values it spreads the load and fails
// over. A call that is moved keeps its secrets, its kind of model and its conversation.
// Limits set in a [Config] are hard caps on top of what it learns.
//
// In a service, give calls a deadline, [WithPriority] and [WithTenant]. Under
// overload, those that cannot finish in time fail early with a [*BusyError].
//
// A call waits inside the transport, so its time in the queue counts against
// [net/http.Client.Timeout] and against an SDK's own time-outs. Set those with
// the queue in mind, and bound a single send with Config.Retry.AttemptTimeout.
package pool

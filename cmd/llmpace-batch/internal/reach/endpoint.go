package reach

import "slices"

// An Endpoint is one key at one server. It is told how its attempts end, since a
// server may be there and still refuse the key or the model.
type Endpoint struct {
	watch  *Watch
	name   string // of its server
	server *server

	// The watch's mutex guards the rest.
	models  []string // that the run may ask it for, and that it has not refused
	served  bool     // it has given some reply other than such a refusal
	refusal *Fault   // the first
	pending int      // attempts
}

// Endpoint adds one that the run may ask for some models. With none, it is not waited for.
func (w *Watch) Endpoint(scheme, host string, models []string) *Endpoint {
	e := &Endpoint{watch: w, name: serverName(scheme, host), models: models}
	e.server, _ = w.server(e.name)
	w.endpoints = append(w.endpoints, e)
	return e
}

// Begin tells of an attempt. End must follow.
func (e *Endpoint) Begin() {
	e.watch.mu.Lock()
	defer e.watch.mu.Unlock()
	e.pending++
}

// End tells that an attempt is over, after any word on its reply.
func (e *Endpoint) End() {
	e.watch.mu.Lock()
	e.pending--
	e.watch.mu.Unlock()
	e.watch.review()
}

// Served tells of a reply that refuses neither the key nor the model.
func (e *Endpoint) Served() {
	e.watch.mu.Lock()
	defer e.watch.mu.Unlock()
	e.served = true
}

// RefusedKey tells of a reply that any request would get.
func (e *Endpoint) RefusedKey(cause, advice string) {
	e.refused(func(string) bool { return true }, cause, advice)
}

// RefusedModel tells of a reply that any request for a model would get.
func (e *Endpoint) RefusedModel(model, cause, advice string) {
	e.refused(func(m string) bool { return m == model }, cause, advice)
}

func (e *Endpoint) refused(covers func(model string) bool, cause, advice string) {
	e.watch.mu.Lock()
	defer e.watch.mu.Unlock()
	e.models = slices.DeleteFunc(e.models, covers)
	if e.refusal == nil && !e.served {
		e.refusal = &Fault{Server: e.name, Cause: cause, Advice: advice, Refused: true}
		e.watch.addFaultLocked(*e.refusal)
	}
}

// lostLocked reports whether nothing is to be hoped of e.
func (e *Endpoint) lostLocked() bool {
	if s := e.server; s.failed && !s.there {
		return s.waiting == 0
	}
	return !e.served && e.pending == 0 && len(e.models) == 0
}

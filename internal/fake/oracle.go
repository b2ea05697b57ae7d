package fake

import (
	"cmp"
	"errors"
	"net/http"
	"time"
)

// An Oracle is the best client there can be. It sees the providers' meters, and
// starts each call, in order, at the moment that one of them has room for it.
// So it is never refused, and it waits in no server's queue.
type Oracle struct {
	providers []*Provider

	// A model with a limit of its own has a line of its own, so that it holds
	// up no other. The rest share the line of the empty name.
	lines map[string]chan struct{}
}

// NewOracle returns an Oracle over providers that count tokens alike.
func NewOracle(providers ...*Provider) *Oracle {
	o := &Oracle{providers, map[string]chan struct{}{"": make(chan struct{}, 1)}}
	for _, p := range providers {
		for _, l := range p.cfg.Limits {
			o.lines[l.Model] = make(chan struct{}, 1)
		}
	}
	return o
}

// RoundTrip implements http.RoundTripper.
func (o *Oracle) RoundTrip(req *http.Request) (*http.Response, error) {
	j, err := o.providers[0].read(req)
	if j == nil {
		return nil, errors.Join(err, errors.New("fake: not a request"))
	}
	time.Sleep(o.providers[0].journey())
	turn := cmp.Or(o.lines[j.model], o.lines[""])
	turn <- struct{}{}
	for req.Context().Err() == nil {
		// A call that ends may make room sooner than a meter says.
		wait := min(max(o.providers[0].cfg.FirstToken/40, time.Millisecond), 100*time.Millisecond)
		for _, p := range o.providers {
			if p.fault() != 0 {
				continue
			}
			c, until := p.admitIfRoom(req.Context(), j)
			if c != nil {
				<-turn
				return p.answer(req, c, http.Header{})
			}
			wait = min(wait, until)
		}
		time.Sleep(wait)
	}
	<-turn
	return nil, req.Context().Err()
}

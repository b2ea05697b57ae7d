package fake

import (
	"errors"
	"net/http"
	"time"
)

// An Oracle is the best client there can be. It sees the providers' meters, and
// starts each call, in order, at the moment that one of them has room for it.
type Oracle struct {
	providers []*Provider
	turn      chan struct{}
}

// NewOracle returns an Oracle over providers that count tokens alike.
func NewOracle(providers ...*Provider) *Oracle { return &Oracle{providers, make(chan struct{}, 1)} }

// RoundTrip implements http.RoundTripper.
func (o *Oracle) RoundTrip(req *http.Request) (*http.Response, error) {
	j, err := o.providers[0].read(req)
	if j == nil {
		return nil, errors.Join(err, errors.New("fake: not a request"))
	}
	time.Sleep(o.providers[0].journey())
	o.turn <- struct{}{}
	for req.Context().Err() == nil {
		// A call that ends may make room sooner than a meter says.
		wait := min(max(o.providers[0].cfg.FirstToken/40, time.Millisecond), 100*time.Millisecond)
		for _, p := range o.providers {
			if p.fault() != 0 {
				continue
			}
			end, no, _ := p.admit(j, true)
			if no == nil {
				<-o.turn
				return p.answer(req, j, http.Header{}, end)
			}
			wait = min(wait, no.wait)
		}
		time.Sleep(wait)
	}
	<-o.turn
	return nil, req.Context().Err()
}

package fake

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"
)

// An Oracle is the best client there can be. It sees the providers' meters, and
// starts each call, in order, at the moment that one of them has room for it.
// So it is never refused, and it waits in no server's queue.
type Oracle struct {
	providers []*Provider
	patience  time.Duration // the longest that it waits before it looks again

	// A model with a limit of its own has a line of its own, so that it holds
	// up no other. The rest share the line of the empty name.
	lines map[string]*line
}

type line struct {
	turn  chan struct{} // held by the first call
	ended chan struct{} // a call has ended, which may make room sooner than a meter says
}

func newLine() *line { return &line{make(chan struct{}, 1), make(chan struct{}, 1)} }

// NewOracle returns an Oracle over providers that count tokens alike.
func NewOracle(providers ...*Provider) *Oracle {
	o := &Oracle{providers, time.Hour, map[string]*line{"": newLine()}}
	for _, p := range providers {
		for _, l := range p.cfg.Limits {
			o.lines[l.Model] = newLine()
		}
		if p.cfg.Fault != nil || p.cfg.Scale != nil { // these change with no notice
			const looksPerCall = 40
			o.patience = min(max(p.cfg.FirstToken/looksPerCall, time.Millisecond), 100*time.Millisecond)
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
	p, c := o.admit(req.Context(), j)
	if c == nil {
		return nil, req.Context().Err()
	}
	context.AfterFunc(c.ctx, o.wake)
	return p.answer(req, c, http.Header{})
}

// admit waits until a provider takes j. The call is nil if ctx ends first.
func (o *Oracle) admit(ctx context.Context, j *job) (*Provider, *call) {
	l := cmp.Or(o.lines[j.model], o.lines[""])
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	for ctx.Err() == nil {
		wait := o.patience
		for _, p := range o.providers {
			if p.fault() != 0 {
				continue
			}
			c, until := p.admitIfRoom(ctx, j)
			if c != nil {
				return p, c
			}
			wait = min(wait, until)
		}
		select {
		case <-time.After(wait):
		case <-l.ended:
		case <-ctx.Done():
		}
	}
	return nil, nil
}

func (o *Oracle) wake() {
	for _, l := range o.lines {
		select {
		case l.ended <- struct{}{}:
		default:
		}
	}
}

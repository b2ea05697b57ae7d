package pool

import (
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// Subscribe has f called as Config.OnEvent is, whatever the settings, until stop
// is called. An event that is under way may still arrive after that.
//
// It also returns p's statistics at the moment of subscribing. They count all that
// came before f's first event and nothing since, so the two give exact totals.
func (p *Pool) Subscribe(f func(Event)) (before Stats, stop func()) {
	l := new(listener(f))
	now := p.lock()
	p.setAudienceLocked(p.settings.Load().audience.With(l))
	return p.statsAndUnlock(now), func() {
		defer p.unlock(p.lock())
		p.setAudienceLocked(p.settings.Load().audience.Without(l))
	}
}

func (p *Pool) setAudienceLocked(a event.Audience) {
	s := *p.settings.Load()
	s.audience = a
	p.settings.Store(&s)
	p.lanes.SetObserver(p.observer())
}

// outbox returns p's, or nil if nobody listens.
func (p *Pool) outbox() *event.Outbox {
	if p.settings.Load().audience.Empty() {
		return nil
	}
	return &p.events
}

// observer is like outbox, for the lanes.
func (p *Pool) observer() lane.Observer {
	if o := p.outbox(); o != nil {
		return o
	}
	return nil
}

// deliver tells of a change in sharing, which does not come about under the lock.
func (s *settings) deliver(e *Event) {
	s.audience.Deliver(event.Event{Kind: event.Kind(e.Kind), Time: e.Time, Change: lane.Change{Reason: e.Reason}})
}

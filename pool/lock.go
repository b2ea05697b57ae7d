package pool

import "time"

// lock reads the clock after locking, so that the limits never see it step back.
func (p *Pool) lock() time.Time {
	p.mu.Lock()
	return time.Now()
}

// unlock admits whoever the holder's changes let through, and then delivers
// the events that it caused.
func (p *Pool) unlock(now time.Time) {
	p.alarm.Set(now, p.sched.Run(now))
	events := p.events
	p.events = nil
	audience := &p.settings.Load().audience // not one who subscribes after these
	p.mu.Unlock()
	if len(events) > 0 {
		audience.Deliver(events...)
	}
}

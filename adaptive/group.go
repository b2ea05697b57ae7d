package adaptive

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/hidden"
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

const (
	// mostMembers bounds the lanes whose calls are pooled, and so the work of pooling.
	mostMembers = 64

	// Lanes are not taken to share a limit on fewer refusals than this.
	leastRefusals = 3
)

// A Group is the Autos of lanes that may draw on one allowance, such as the models
// and keys of one host. It pools the calls of those that are refused for no told
// reason, and infers a limit from them as an Auto does from its own. Each lane goes
// by whichever explains the refusals better.
//
// The zero value is ready to use. A Group and its Autos need one lock between them.
type Group struct {
	clock   clock
	members []*Auto
	shared  bool // whether they go by the pooled limit
	allowance
}

// NewAuto returns an Auto of the group. A call must wait for [Group.Delay] too.
func (g *Group) NewAuto(cfg AutoConfig) *Auto {
	a := NewAuto(cfg)
	a.group = g
	a.clock = &g.clock
	return a
}

// Shares reports whether the lane has been found to share a limit with others of its group.
func (a *Auto) Shares() bool { return a.joined && a.group.shared }

// Delay is [Auto.Delay] for the limit that a shares, if it does. The calls of all
// lanes that share it should wait for it in one line.
func (g *Group) Delay(at time.Time, a *Auto, c Cost) (wait time.Duration, reason string) {
	if !a.Shares() {
		return 0, ""
	}
	now, cost := g.clock.read(at), c.counts()
	seconds, reason := g.hidden.Delay(now, &cost)
	if seconds <= 0 && !g.hidden.Testing() {
		seconds, reason = g.ramp.Delay(now), "ramp"
	}
	return a.floored(now, seconds, reason)
}

// choose decides whether the members share a limit, as one of them sends a call.
func (g *Group) choose(now float64, a *Auto) {
	if len(g.members) == 1 {
		return
	}
	a.hidden.Update(now)
	g.hidden.Update(now)
	var apart, refusals float64
	for _, m := range g.members {
		surprise, n := m.hidden.Surprise()
		apart += surprise
		refusals += n
	}
	pooled, n := g.hidden.Surprise()
	g.shared = n >= leastRefusals && pooled/n < apart/refusals
}

// refuse takes in a refusal that a lane has taken in itself.
func (g *Group) refuse(now float64, a *Auto, r hidden.Refusal, chance float64) (v hidden.Verdict) {
	g.path.Time(now, now-r.At, r.Failed)
	if g.regroup(now, a) || !a.joined {
		return v
	}
	v = g.hidden.Refuse(now, g.sent, r, chance)
	if a.Shares() && !v.Routine {
		g.ramp.Restart(now, g.pace(now))
	}
	return v
}

// regroup takes in a lane that was refused, and lets go of those that have not
// been for long. It reports whether that changed the members.
func (g *Group) regroup(now float64, a *Auto) bool {
	before := len(g.members)
	g.members = slices.DeleteFunc(g.members, func(m *Auto) bool {
		m.joined = m.hidden.Active(now)
		return !m.joined
	})
	if !a.joined && len(g.members) < mostMembers {
		a.joined = true
		g.members = append(g.members, a)
	} else if len(g.members) == before {
		return false
	}
	var ledgers []*ledger.Ledger
	var refusals []*hidden.Follower
	for _, m := range g.members {
		ledgers = append(ledgers, &m.ledger)
		refusals = append(refusals, &m.hidden)
	}
	g.init()
	g.shared = false
	g.ledger = ledger.Merge(ledgers)
	g.hidden.Merge(now, refusals)
	return true
}

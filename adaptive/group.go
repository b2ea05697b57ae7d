package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/limit"
)

const (
	// mostMembers bounds the lanes whose calls are pooled, and so the work of pooling.
	mostMembers = 64

	// A lane goes by its group once that has predicted its calls better by odds of
	// e^sharingOdds. The odds stay within twice that, so that they can turn.
	sharingOdds = 3

	// No prediction is trusted to be surer than this.
	leastDoubt = 0.02
)

// A Group is the Autos of lanes that may draw on one allowance, such as the models
// and keys of one host. It pools the calls of those that are refused for no told
// reason, and infers a limit from them as an Auto does from its own. Each lane goes
// by whichever has predicted its calls better.
//
// The zero value is ready to use. A Group and its Autos need one lock between them.
type Group struct {
	clock   clock
	members []*Auto
	ledger  ledger.Ledger
	path    limit.Path
	hidden  limit.Hidden
	sent    float64 // when a member last started a call
}

// A member is an Auto's standing in its group.
type member struct {
	group  *Group
	joined bool    // whether its calls are pooled
	odds   float64 // the logarithm of those that its group predicts them better
}

// NewAuto returns an Auto of the group. A call must wait for [Group.Delay] too.
func (g *Group) NewAuto(cfg AutoConfig) *Auto {
	a := NewAuto(cfg)
	a.group = g
	a.clock = &g.clock
	return a
}

// Shares reports whether the lane has been found to share a limit with others of its group.
func (a *Auto) Shares() bool { return a.joined && a.odds > sharingOdds && len(a.group.members) > 1 }

// Delay is [Auto.Delay] for the limit that a shares, if it does. The calls of all
// lanes that share it should wait for it in one line.
func (g *Group) Delay(at time.Time, a *Auto, c Cost) (wait time.Duration, reason string) {
	if !a.Shares() {
		return 0, ""
	}
	now, cost := g.clock.read(at), c.tally()
	seconds, reason := g.hidden.Delay(now, &cost)
	return a.floored(now, seconds, reason)
}

// governing returns the chance of c, as seen by whichever the lane goes by.
func (a *Auto) governing(c *Call) float64 {
	if a.Shares() {
		return c.pooled
	}
	return c.chance
}

func (a *Auto) sendInGroup(now float64, c *Call, cost *ledger.Tally) {
	c.pooled = c.chance
	if a.joined && len(a.group.members) > 1 {
		a.group.sent = now
		c.pooled = a.group.hidden.Send(now, cost)
		a.judge(c.pooled, c.chance)
	}
}

// judge takes in the chances that the group and the lane gave to what happened.
func (a *Auto) judge(pooled, own float64) {
	a.odds += math.Log((pooled + leastDoubt) / (own + leastDoubt))
	a.odds = min(max(a.odds, -2*sharingOdds), 2*sharingOdds)
}

func (a *Auto) refuseInGroup(now float64, c *Call, r limit.Refusal) (doubted, routine, shares bool) {
	g := a.group
	if g == nil {
		return false, false, false
	}
	g.path.Time(now - c.sent)
	if g.regroup(now, a) || !a.joined || len(g.members) == 1 {
		return false, false, false
	}
	a.judge(c.chance, c.pooled) // it was taken to have been accepted
	a.judge(1-c.pooled, 1-c.chance)
	doubted, routine = g.hidden.Refuse(now, g.sent, r, c.pooled)
	return doubted, routine, a.Shares()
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
		a.member = member{group: g, joined: true}
		g.members = append(g.members, a)
	} else if len(g.members) == before {
		return false
	}
	var ledgers []*ledger.Ledger
	var refusals []*limit.Hidden
	for _, m := range g.members {
		ledgers = append(ledgers, &m.ledger)
		refusals = append(refusals, &m.hidden)
	}
	g.ledger = ledger.Merge(ledgers)
	g.hidden.Ledger = &g.ledger
	g.hidden.Path = &g.path
	g.hidden.Merge(refusals)
	return true
}

package lane

import (
	"strings"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// Cost returns what one call with a demand is expected to take.
func (l *Lane) Cost(d gate.Demand) gate.Cost {
	return gate.Cost{Calls: 1, Input: l.estimator.Input(d), Output: l.estimator.Cost(d).Output, Time: l.counters.Turnover()}
}

// TimeToEarn returns how long the provider takes to allow some more input. It is 0
// while over half of each limit is left, since tokens are then about to go to waste.
func (l *Lane) TimeToEarn(now time.Time, tokens int) (longest time.Duration) {
	for _, limit := range l.limits(now) {
		input := limit.Dimension == headers.Tokens || limit.Dimension == headers.InputTokens
		if input && limit.Limit > 0 && limit.Remaining < limit.Limit/2 {
			longest = max(longest, time.Duration(float64(limit.Window)*min(1, float64(tokens)/float64(limit.Limit))))
		}
	}
	return longest
}

// Answers returns what is known of the time that calls like d take.
func (l *Lane) Answers(d gate.Demand) *tally.Answers { return l.answers.For(d.Budget) }

// AnswerTimes returns how long most of those take.
func (l *Lane) AnswerTimes(d gate.Demand) gate.AnswerTimes { return l.Answers(d).Times() }

// Account returns the gate of l's endpoint or, if it has none, of its account.
func (l *Lane) Account() gate.ID { return l.Caps().gate }

// units are by the reason for a delay.
var units = map[string]gate.Unit{
	caps.UsualKeys.Concurrency: gate.Slots,
	caps.UsualKeys.QPS:         gate.Calls,
	caps.UsualKeys.RPM:         gate.Calls,
	caps.UsualKeys.TPM:         gate.Tokens,
	rateReason:                 gate.Calls,
	windowReason:               gate.Calls,

	headers.Concurrency.String():  gate.Slots,
	headers.Requests.String():     gate.Calls,
	headers.Tokens.String():       gate.Tokens,
	headers.InputTokens.String():  gate.InputTokens,
	headers.OutputTokens.String(): gate.OutputTokens,
}

// inferredName is what adaptive.Auto calls a limit that it has worked out from refusals.
const inferredName = "inferred"

// Unit returns what is counted by the limit that a delay is for.
func (l *Lane) Unit(now time.Time, d gate.Delay) gate.Unit {
	reason := d.Reason
	switch {
	case reason == sharedReason:
		reason = l.sharedLimit(now)
	case l.auto != nil && (reason == rateReason || reason == windowReason):
		for _, limit := range l.auto.Limits(now) {
			if limit.Name == inferredName {
				reason = limit.Dimension.String()
			}
		}
	}
	return units[strings.TrimPrefix(reason, caps.TotalPrefix)]
}

// sharedLimit returns the setting for which the shared store has shut a gate on the way, if any.
func (l *Lane) sharedLimit(now time.Time) string {
	own, _ := l.sharedScope()
	for _, r := range [...]*remote{&own.remote, &l.Caps().remote, &l.registry.total.remote} {
		if now.Before(r.shutUntil) && r.limit != "" {
			return r.limit
		}
	}
	return ""
}

package retry

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/family"
)

var (
	limitFields = family.Collect(func(api family.API) []string { return api.Errors.Limits })
	costHeaders = family.Collect(func(api family.API) []string { return api.Errors.CostHeaders })
	planWindows = family.Collect(func(api family.API) []family.PlanWindows { return api.Errors.Windows })
)

// limits returns those in the reply's header, and in any that its body quotes.
func (r *reply) limits(now time.Time) []headers.Limit {
	quoted := r.embedded.Clone()
	quoted["Date"] = r.header["Date"]
	return headers.Append(headers.Parse(r.header, now), quoted, now)
}

// readSpent notes what the headers of a refusal show that no short wait will mend,
// and returns the time until a plan's spent window resets.
func (r *reply) readSpent(limits []headers.Limit, now time.Time) (reset time.Duration) {
	r.zeroInHeader = r.zeroAmong(limits)
	cost := r.statedCost()
	for _, l := range limits {
		empty := l.HasRemaining && (l.Remaining == 0 || l.Dimension == headers.Tokens && l.Remaining < cost)
		long := l.Window >= day && !l.WindowInferred
		r.spent = r.spent || empty && long && !isZero(l)
	}
	for _, w := range planWindows {
		for _, stem := range spentWindows(r.header, w) {
			r.spent = true
			for _, suffix := range w.Resets {
				reset = max(reset, until(r.header.Get(stem+suffix), r.header, now))
			}
		}
	}
	return reset
}

func isZero(l headers.Limit) bool { return l.HasLimit && l.Limit == 0 }

// zeroAmong returns a limit of zero that explains a refusal, or nil. One of a scope may hold
// only for some calls, and gateways put a zero for tokens that they do not count.
func (r *reply) zeroAmong(limits []headers.Limit) *headers.Limit {
	var anyPositive bool
	for _, l := range limits {
		if l.HasRemaining && l.Remaining == 0 && !isZero(l) {
			return nil // that one explains it
		}
		anyPositive = anyPositive || l.Limit > 0
	}
	for i, l := range limits {
		general := l.Name == "" || l.Window > 0
		if isZero(l) && general && (l.Dimension == headers.Requests || !r.hinted && !anyPositive) {
			return &limits[i]
		}
	}
	return nil
}

func (r *reply) statedCost() (tokens int64) {
	for _, name := range costHeaders {
		n, _ := integer(r.header.Get(name))
		tokens = max(tokens, n)
	}
	return tokens
}

// spentWindows returns what the names of their headers begin with.
func spentWindows(h http.Header, w family.PlanWindows) (stems []string) {
	for name, start := range w.Covered {
		if strings.HasPrefix(strings.ToLower(h.Get(name)), start) {
			return nil
		}
	}
	var resets []string
	stated := false
	for name := range h {
		name = strings.ToLower(name)
		if !strings.HasPrefix(name, w.Prefix) || w.Overage != "" && strings.Contains(name, w.Overage) {
			continue
		}
		for _, suffix := range w.Resets {
			if stem, ok := strings.CutSuffix(name, suffix); ok {
				resets = append(resets, stem)
			}
		}
		if stem, ok := strings.CutSuffix(name, w.Status); ok && w.Status != "" {
			stated = true
			if slices.Contains(w.Refused, h.Get(name)) {
				stems = append(stems, stem)
			}
		} else if stem, ok := strings.CutSuffix(name, w.Used); ok && (w.Status == "" || h.Get(stem+w.Status) == "") {
			stated = true
			if used, err := strconv.ParseFloat(h.Get(name), 64); err == nil && used >= w.Full {
				stems = append(stems, stem)
			}
		}
	}
	// A refusal that tells of one window alone, or of the plan as a whole, means that one.
	if len(resets) == 1 && (!stated || slices.Equal(stems, []string{w.Prefix})) {
		return resets
	}
	if !stated && slices.Contains(resets, w.Prefix) {
		return []string{w.Prefix}
	}
	return stems
}

// until reads a reset in any of the forms that a header may have, by the clock of h.
func until(reset string, h http.Header, now time.Time) time.Duration {
	wait, _ := headers.RetryAfter(http.Header{"Retry-After": {reset}, "Date": h["Date"]}, now)
	return wait
}

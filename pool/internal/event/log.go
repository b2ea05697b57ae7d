package event

import (
	"context"
	"log/slog"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

func (e *Event) level() slog.Level {
	switch e.Kind {
	case SlotAcquired, SlotReleased, CallFailed: // as many as there are calls
		return slog.LevelDebug
	case LimitLow, EndpointDown, EndpointsBypassed, SharingLost:
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

func (a *Audience) log(e *Event) {
	logger := a.Logger
	ctx, msg := context.Background(), string(e.Kind)
	if !logger.Enabled(ctx, e.level()) {
		return
	}
	var attrs []slog.Attr
	add := func(set bool, more ...slog.Attr) {
		if set {
			attrs = append(attrs, more...)
		}
	}
	add(e.Lane != lane.Name{}, slog.String("lane", LaneText(e.Lane)))
	add(e.Attempt > 0, slog.Int("attempt", e.Attempt))
	add(e.Class != retry.OK, slog.String("class", e.Class.String()))
	add(e.Outcome != "", slog.String("outcome", e.Outcome))
	add(e.Wait > 0, slog.Duration("wait", e.Wait))
	add(e.Held > 0, slog.Duration("held", e.Held))
	add(e.Elapsed > 0, slog.Duration("elapsed", e.Elapsed))
	add(e.Old != e.New, slog.Float64("old", e.Old), slog.Float64("new", e.New))
	add(e.Reason != "", slog.String("reason", e.Reason))
	for _, l := range e.Limits {
		add(true, slog.Group(l.Dimension.String(), "name", l.Name, "limit", l.Limit, "remaining", l.Remaining, "window", l.Window))
	}
	if e.Window > 0 {
		msg = "concurrency_adjusted"
		add(true, slog.Float64("error_rate", e.ErrorRate), slog.Int("window", e.Window))
	}
	logger.LogAttrs(ctx, e.level(), msg, attrs...)
}

// LaneText returns the parts of a lane's name, with spaces between.
func LaneText(n lane.Name) string {
	if n.Key != "" {
		n.Key = "key:" + n.Key
	}
	return strings.Join(strings.Fields(n.Endpoint+" "+n.Key+" "+n.Model+" "+n.Operation), " ")
}

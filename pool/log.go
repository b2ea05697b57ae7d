package pool

import (
	"context"
	"log/slog"

	"github.com/llmpace/llmpace/retry"
)

func (e *Event) level() slog.Level {
	switch e.Kind {
	case SlotAcquired, SlotReleased:
		return slog.LevelDebug
	case LimitLow, EndpointDown, SharingLost:
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

func (e *Event) log(logger *slog.Logger) {
	ctx, msg := context.Background(), string(e.Kind)
	if !logger.Enabled(ctx, e.level()) {
		return
	}
	var attrs []slog.Attr
	add := func(set bool, a ...slog.Attr) {
		if set {
			attrs = append(attrs, a...)
		}
	}
	add(e.Lane != Lane{}, slog.String("lane", e.Lane.String()))
	add(e.Attempt > 0, slog.Int("attempt", e.Attempt))
	add(e.Class != retry.OK, slog.String("class", e.Class.String()))
	add(e.Wait > 0, slog.Duration("wait", e.Wait))
	add(e.Old != e.New, slog.Float64("old", e.Old), slog.Float64("new", e.New))
	add(e.Reason != "", slog.String("reason", e.Reason))
	for _, l := range e.Limits {
		add(true, slog.Group(l.Dimension.String(), "name", l.Name, "limit", l.Limit, "remaining", l.Remaining, "window", l.Window))
	}
	if e.window > 0 {
		msg = "concurrency_adjusted"
		add(true, slog.Float64("error_rate", e.errorRate), slog.Int("window", e.window))
	}
	logger.LogAttrs(ctx, e.level(), msg, attrs...)
}

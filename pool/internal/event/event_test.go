package event_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

var now = time.Date(2025, time.March, 1, 12, 0, 0, 0, time.UTC)

func loggerTo(log *strings.Builder, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
}

func TestEachEventIsOneLineOfTheLog(t *testing.T) {
	l := lane.Name{Endpoint: "a", Key: "12", Model: "m"}
	limit := headers.Limit{Dimension: headers.Requests, Limit: 50, Remaining: 4, Window: time.Minute}
	var o event.Outbox
	o.RateLimited(now, l, 2, time.Second)
	o.HealthChanged(now, l, breaker.Benched, retry.Verdict{Class: retry.QuotaSpent})
	o.HealthChanged(now, l, breaker.Healthy, retry.Verdict{})
	o.RateChanged(now, l, lane.Change{Old: 1, New: 2, Reason: "in use"})
	o.ConcurrencyChanged(now, l, lane.Change{Old: 8, New: 4, ErrorRate: 0.75, Window: 4})
	o.LimitsLearned(now, l, []headers.Limit{limit})
	o.LimitLow(now, l, limit)
	o.AddForCall(now, nil, event.Event{Kind: event.CallFailed, Outcome: "shed", Elapsed: time.Second})

	var log strings.Builder
	(&event.Audience{Logger: loggerTo(&log, slog.LevelDebug)}).Deliver(o...)

	assert.Equal(t, `level=INFO msg=rate_limit_hit lane="a key:12 m" attempt=2 class=rate_limited wait=1s
level=WARN msg=endpoint_down lane="a key:12 m" class=quota_spent reason=benched
level=INFO msg=endpoint_up lane="a key:12 m"
level=INFO msg=rate_increased lane="a key:12 m" old=1 new=2 reason="in use"
level=INFO msg=concurrency_adjusted lane="a key:12 m" old=8 new=4 error_rate=0.75 window=4
level=INFO msg=limits_learned lane="a key:12 m" requests.name="" requests.limit=50 requests.remaining=4 requests.window=1m0s
level=WARN msg=limit_low lane="a key:12 m" requests.name="" requests.limit=50 requests.remaining=4 requests.window=1m0s
level=DEBUG msg=call_failed outcome=shed elapsed=1s
`, log.String())
}

func TestServerAlwaysHasItsPort(t *testing.T) {
	lanes := lane.NewRegistry(nil)
	lanes.Configure(now, lane.Settings{Controller: control.Fixed}, nil)
	for at, want := range map[origin.Origin]string{
		{Scheme: "https", Host: "a.test"}:           "a.test:443",
		{Scheme: "http", Host: "::1", Port: "8080"}: "[::1]:8080",
		{}: "",
	} {
		var o event.Outbox
		o.AddForCall(now, lanes.Find(now, &lane.Address{Origin: at}), event.Event{})
		assert.Equal(t, want, o[0].Server)
	}
}

func TestSubscribersAreToldFirstAndAPanicStopsNobody(t *testing.T) {
	var told []string
	panicking := func(name string) event.Listener {
		return func(e *event.Event) {
			told = append(told, name+" "+string(e.Kind))
			panic(name)
		}
	}
	var log strings.Builder
	a := event.Audience{Logger: loggerTo(&log, slog.LevelError), OnEvent: panicking("owner")}.With(new(panicking("guest")))

	a.Deliver(event.Event{Kind: "1"}, event.Event{Kind: "2"})

	assert.Equal(t, []string{"guest 1", "guest 2", "owner 1", "owner 2"}, told)
	assert.Equal(t, len(told), strings.Count(log.String(), "event_callback_panicked"))
}

func TestCopyOfAnAudienceKeepsItsSubscribers(t *testing.T) {
	told := 0
	l := new(event.Listener(func(*event.Event) { told++ }))
	with := event.Audience{}.With(l)
	without := with.Without(l)

	with.Deliver(event.Event{})
	without.Deliver(event.Event{})

	assert.Equal(t, 1, told)
	assert.False(t, with.Empty())
	assert.True(t, without.Empty())
}

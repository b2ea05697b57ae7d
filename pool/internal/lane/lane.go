package lane

import (
	"container/list"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/tally"
	"github.com/llmpace/llmpace/retry"
)

// A Name is how users see a lane. It holds no secret.
type Name struct {
	Endpoint  string
	Key       string
	Model     string
	Operation string
}

// A Lane is the state of one allowance.
type Lane struct {
	scope    // its own gate
	key      Key
	name     Name
	registry *Registry
	account  *account
	host     *host
	model    *Caps // nil if it is no endpoint's
	gates    path

	breaker   breaker.Breaker
	control   control.Controller
	auto      *adaptive.Auto // behind control; nil under any other kind
	estimator tally.Estimator
	budget    retry.Budget
	counters  tally.Tally
	answers   tally.ByDeadline
	backlog   *tally.Backlog // nil unless the router follows it

	told      []headers.Limit // by the last reply that told any
	announced announced
	gaveUp    gaveUp

	usedAt  time.Time
	element *list.Element // in the registry's order of use
	index   int           // among its account's lanes
}

// Key returns what tells l from other lanes, even after it is forgotten and made again.
func (l *Lane) Key() Key { return l.key }

// Name returns l's name.
func (l *Lane) Name() Name { return l.name }

// Origin returns where l's calls go. It is zero for work that addresses no place.
func (l *Lane) Origin() origin.Origin { return l.host.origin }

// Caps returns the limits of l's endpoint or, if it has none, of its account.
func (l *Lane) Caps() *Caps { return l.account.caps }

// Health returns l's breaker, to be read. Evidence comes through a [Ticket].
func (l *Lane) Health() *breaker.Breaker { return &l.breaker }

// Healthy reports whether l is in service.
func (l *Lane) Healthy() bool { return l.breaker.State() == breaker.Healthy }

// Probing reports whether l takes one call at a time, to learn if it works again.
func (l *Lane) Probing() bool { return l.breaker.Failing() }

// Doubtful reports whether l's next call is a trial.
func (l *Lane) Doubtful() bool { return l.breaker.Doubtful() }

// Patience returns the least time before any call can tire of waiting for l.
func (l *Lane) Patience(now time.Time) time.Duration { return l.breaker.Patience(now, time.Time{}) }

// AllowRetry reports whether l's retry budget has room, and if so counts a retry.
func (l *Lane) AllowRetry() bool { return l.budget.Withdraw() }

// configure brings l under the registry's settings.
func (l *Lane) configure() {
	s := &l.registry.settings
	l.registry.joinModel(l)
	l.layPath()
	limits := l.ownLimits()
	if l.control == nil || l.control.Kind() != s.Controller {
		l.setController(s.Controller)
	}
	bounds := control.Bounds{Concurrency: limits.Concurrency, MaxQPS: limits.MaxQPS, MinQPS: limits.MinQPS, Window: s.Window}
	if bounds.MaxQPS == 0 {
		bounds.MaxQPS = s.Total.MaxQPS
	}
	if bounds.MaxQPS > 0 {
		bounds.MinQPS = min(bounds.MinQPS, bounds.MaxQPS)
	}
	l.control.Configure(bounds)
	l.name.Endpoint = l.Caps().name
	l.announced.start(l.control.Concurrency(), l.qpsLimit())
}

func (l *Lane) setController(kind control.Kind) {
	if kind == control.Auto {
		l.auto = l.host.group.NewAuto(adaptive.AutoConfig{})
		l.control = control.NewAuto(l.auto)
	} else {
		l.auto = nil
		l.control = control.NewClassic(kind)
	}
}

// limits returns what is known of the provider's limits.
func (l *Lane) limits(now time.Time) []headers.Limit {
	if l.auto != nil {
		return l.auto.Limits(now)
	}
	return append([]headers.Limit(nil), l.told...)
}

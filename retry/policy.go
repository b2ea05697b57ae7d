package retry

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"
)

// None is the Policy.MaxRetries that turns retries off.
const None = -1

const (
	// The default retries span a few seconds, enough for a passing fault.
	defaultMaxRetries = 3
	defaultBaseDelay  = 500 * time.Millisecond
	defaultMaxDelay   = 8 * time.Second

	// defaultMaxWait sits out a limit by the minute, but not one by the hour.
	defaultMaxWait = 5 * time.Minute
)

// A Policy says how often and how soon to try again. The zero value is the default.
type Policy struct {
	// MaxRetries is the number of tries after the first: 3 if zero, none if [None].
	MaxRetries int `json:"max_retries,omitempty" yaml:"max_retries,omitempty"`

	// BaseDelay is the first backoff, 500 ms by default. It doubles with each
	// retry up to MaxDelay, 8 s by default, and up to half of it is taken off
	// at random so that callers spread out.
	BaseDelay time.Duration `json:"base_delay,omitempty" yaml:"base_delay,omitempty"`
	MaxDelay  time.Duration `json:"max_delay,omitempty" yaml:"max_delay,omitempty"`

	// MaxWait is the longest wait that a provider may ask for and be retried
	// after, 5 minutes by default.
	MaxWait time.Duration `json:"max_wait,omitempty" yaml:"max_wait,omitempty"`

	// AttemptTimeout, if set, bounds each try.
	AttemptTimeout time.Duration `json:"attempt_timeout,omitempty" yaml:"attempt_timeout,omitempty"`
}

// Validate returns an error that names the first field that makes no sense.
func (p Policy) Validate() error {
	if p.MaxRetries < None {
		return fmt.Errorf("MaxRetries is %d; use retry.None for no retries", p.MaxRetries)
	}
	names := [...]string{"BaseDelay", "MaxDelay", "MaxWait", "AttemptTimeout"}
	for i, d := range [...]time.Duration{p.BaseDelay, p.MaxDelay, p.MaxWait, p.AttemptTimeout} {
		if d < 0 {
			return fmt.Errorf("%s is negative: %v", names[i], d)
		}
	}
	return nil
}

// WithDefaults returns p with its zero fields filled in.
func (p Policy) WithDefaults() Policy {
	p.MaxRetries = cmp.Or(p.MaxRetries, defaultMaxRetries)
	p.BaseDelay = cmp.Or(p.BaseDelay, defaultBaseDelay)
	p.MaxDelay = cmp.Or(p.MaxDelay, max(p.BaseDelay, defaultMaxDelay))
	p.MaxWait = cmp.Or(p.MaxWait, defaultMaxWait)
	return p
}

// Backoff returns the wait after a failure judged v, when so many retries have
// been made already. It is never less than the provider asked for. If the call
// should not be tried again, ok is false.
func (p Policy) Backoff(retries int, v Verdict) (wait time.Duration, ok bool) {
	p = p.WithDefaults()
	if !v.Retryable() || retries >= p.MaxRetries || v.Wait > p.MaxWait {
		return 0, false
	}
	d := min(p.BaseDelay, p.MaxDelay)
	for ; retries > 0 && d < p.MaxDelay; retries-- {
		d += min(d, p.MaxDelay-d)
	}
	return max(v.Wait, d-rand.N(d/2+1)), true
}

// Do calls f until it succeeds or p says to stop, and returns its last error.
// Errors are judged by [ClassifyError]. A wait that would outlast the deadline
// of ctx is not begun; if ctx ends during one, the error wraps both causes.
func Do(ctx context.Context, p Policy, f func(context.Context) error) error {
	if err := p.Validate(); err != nil {
		return fmt.Errorf("retry: %w", err)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	for retries := 0; ; retries++ {
		err := p.try(ctx, f)
		wait, ok := p.Backoff(retries, ClassifyError(err))
		if !ok || ctx.Err() != nil {
			return err
		}
		if deadline, has := ctx.Deadline(); has && time.Until(deadline) < wait {
			return err
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return fmt.Errorf("%w after: %w", ctx.Err(), err)
		}
	}
}

func (p Policy) try(ctx context.Context, f func(context.Context) error) error {
	if p.AttemptTimeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.AttemptTimeout)
		defer cancel()
	}
	return f(ctx)
}

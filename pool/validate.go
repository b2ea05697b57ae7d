package pool

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// Validate returns an error that names each field that makes no sense.
// [New] calls it.
func (c Config) Validate() error {
	var v validator
	v.limits(c.defaults())
	v.number("TotalConcurrencyLimit", float64(c.TotalConcurrencyLimit))
	v.number("TotalMaxQPS", c.TotalMaxQPS)
	v.number("TotalTPM", float64(c.TotalTPM))
	v.number("MaxQueueLength", float64(c.MaxQueueLength))
	v.check(c.MaxQueueTime >= NoWait, "MaxQueueTime", "is negative; use NoWait for no waiting")
	oneOf(&v, "Routing", string(c.Routing), route.PolicyNames()...)
	oneOf(&v, "Adaptive", c.Adaptive, Auto, Fixed, AIMD, ErrorWindow, QPS)
	if err := c.Retry.Validate(); err != nil {
		v.errs = append(v.errs, fmt.Errorf("pool: Retry.%w", err))
	}
	if err := control.WindowConfig(c.ErrorWindow).Validate(); err != nil {
		v.errs = append(v.errs, errors.New("pool: ErrorWindow."+strings.TrimPrefix(err.Error(), "adaptive: ")))
	}
	const needsMax = "must be set for the QPS controller, which starts there"
	hasMax := c.Adaptive != QPS || c.MaxQPS > 0 || c.TotalMaxQPS > 0
	v.check(hasMax || len(c.Endpoints) > 0, "MaxQPS", needsMax)

	names := map[string]bool{}
	for i, e := range c.Endpoints {
		v.prefix = fmt.Sprintf("Endpoints[%d].", i)
		v.endpoint(e)
		v.check(hasMax || e.MaxQPS > 0, "MaxQPS", needsMax)
		v.check(e.Name == "" || !names[e.Name], "Name", "is that of an earlier endpoint")
		names[e.Name] = true
	}
	return errors.Join(v.errs...)
}

// A validator gathers errors. It quotes no text, since a key may have been put
// in the wrong field.
type validator struct {
	prefix string
	errs   []error
}

func (v *validator) check(ok bool, field, problem string) {
	if !ok {
		v.errs = append(v.errs, fmt.Errorf("pool: %s%s %s", v.prefix, field, problem))
	}
}

func (v *validator) number(field string, n float64) {
	v.check(n >= 0 && !math.IsInf(n, 1), field, fmt.Sprintf("must be a finite number, zero or more, not %v", n))
}

func oneOf[T ~string](v *validator, field string, value T, known ...T) {
	v.check(value == "" || slices.Contains(known, value), field, fmt.Sprintf("must be one of %q", known))
}

func (v *validator) limits(e Endpoint) {
	v.number("ConcurrencyLimit", float64(e.ConcurrencyLimit))
	v.number("MaxQPS", e.MaxQPS)
	v.number("MinQPS", e.MinQPS)
	v.number("RPM", float64(e.RPM))
	v.number("TPM", float64(e.TPM))
}

func (v *validator) endpoint(e Endpoint) {
	v.limits(e)
	v.number("Weight", e.Weight)
	if u, err := url.Parse(e.BaseURL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		v.check(false, "BaseURL", "must be a URL that begins with http:// or https:// and a host")
	} else {
		v.check(u.User == nil, "BaseURL", "holds a user or password; use APIKey or Headers")
		v.check(!wire.Climbs(u.Path), "BaseURL", `has ".." in its path`)
	}
	v.check(wire.IsHeaderValue(strings.TrimSpace(e.APIKey)), "APIKey", "holds a line break or another control character")
	v.check(e.APIKey != hidden, "APIKey", "is the placeholder from a printed Config")
	v.check(wire.IsHeaderName(cmp.Or(e.KeyHeader, "unset")), "KeyHeader", "is not a header name")
	for name, value := range e.Headers {
		v.check(wire.IsHeaderName(name) && wire.IsHeaderValue(value), "Headers", "has a name or value that HTTP does not allow")
	}
}

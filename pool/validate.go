package pool

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/endpoint"
	"github.com/llmpace/llmpace/pool/internal/route"
)

// Validate returns an error that names each field that makes no sense.
// [New] calls it.
func (c Config) Validate() error {
	var v endpoint.Checker
	v.Limits(c.defaults().limits())
	v.Number("TotalConcurrencyLimit", float64(c.TotalConcurrencyLimit))
	v.Number("TotalMaxQPS", c.TotalMaxQPS)
	v.Number("TotalTPM", float64(c.TotalTPM))
	v.Number("MaxQueueLength", float64(c.MaxQueueLength))
	v.Check(c.MaxQueueTime >= NoWait, "MaxQueueTime", "is negative; use NoWait for no waiting")
	v.Check(c.FirstTokenTimeout >= 0, "FirstTokenTimeout", "is negative")
	v.Check(c.IdleTimeout >= 0, "IdleTimeout", "is negative")
	v.HeaderNames("SecretHeaders", c.SecretHeaders)
	oneOf(&v, "Routing", string(c.Routing), route.PolicyNames()...)
	oneOf(&v, "Adaptive", c.Adaptive, Auto, Fixed, AIMD, ErrorWindow, QPS)
	if err := c.Retry.Validate(); err != nil {
		v.Errs = append(v.Errs, fmt.Errorf("pool: Retry.%w", err))
	}
	if err := control.WindowConfig(c.ErrorWindow).Validate(); err != nil {
		v.Errs = append(v.Errs, errors.New("pool: ErrorWindow."+strings.TrimPrefix(err.Error(), "adaptive: ")))
	}
	const needsMax = "must be set for the QPS controller, which starts there"
	hasMax := c.Adaptive != QPS || c.MaxQPS > 0 || c.TotalMaxQPS > 0
	v.Check(hasMax || len(c.Endpoints) > 0, "MaxQPS", needsMax)

	names := map[string]bool{}
	for i, e := range c.Endpoints {
		v.Prefix = fmt.Sprintf("Endpoints[%d].", i)
		v.Endpoint(e.settings())
		v.Check(e.APIKey != hidden, "APIKey", "is the placeholder from a printed Config")
		v.Check(hasMax || e.MaxQPS > 0, "MaxQPS", needsMax)
		v.Check(e.Name == "" || !names[e.Name], "Name", "is that of an earlier endpoint")
		names[e.Name] = true
	}
	return errors.Join(v.Errs...)
}

func oneOf[T ~string](v *endpoint.Checker, field string, value T, known ...T) {
	v.Check(value == "" || slices.Contains(known, value), field, fmt.Sprintf("must be one of %q", known))
}

package endpoint

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/pool/internal/wire/operation"
)

// A Checker gathers what is wrong with settings. It quotes no text, since a key may
// have been put in the wrong field.
type Checker struct {
	Prefix string // of the fields' names
	Errs   []error
}

// Check notes a problem, unless ok.
func (c *Checker) Check(ok bool, field, problem string) {
	if !ok {
		c.Errs = append(c.Errs, fmt.Errorf("pool: %s%s %s", c.Prefix, field, problem))
	}
}

// Number checks a limit or a weight.
func (c *Checker) Number(field string, n float64) {
	c.Check(n >= 0 && !math.IsInf(n, 1), field, fmt.Sprintf("must be a finite number, zero or more, not %v", n))
}

// Limits checks each of some.
func (c *Checker) Limits(l lane.Limits) {
	c.Number("ConcurrencyLimit", float64(l.Concurrency))
	c.Number("MaxQPS", l.MaxQPS)
	c.Number("MinQPS", l.MinQPS)
	c.Number("RPM", float64(l.RPM))
	c.Number("TPM", float64(l.TPM))
}

// HeaderNames checks a list of them.
func (c *Checker) HeaderNames(field string, names []string) {
	for i, name := range names {
		ok := wire.IsHeaderName(name) && !strings.Contains(strings.TrimSuffix(name, "*"), "*")
		c.Check(ok, fmt.Sprintf("%s[%d]", field, i), `must be the name of a header, or the start of one and "*"`)
	}
}

// Endpoint checks the settings of one.
func (c *Checker) Endpoint(s Settings) {
	c.Limits(s.Limits)
	c.Number("Weight", s.Weight)
	if u, err := url.Parse(s.BaseURL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		c.Check(false, "BaseURL", "must be a URL that begins with http:// or https:// and a host")
	} else {
		c.Check(u.User == nil, "BaseURL", "holds a user or password; use APIKey or Headers")
		c.Check(!operation.Climbs(u.Path), "BaseURL", `has ".." in its path`)
	}
	c.Check(wire.IsHeaderValue(strings.TrimSpace(s.Key)), "APIKey", "holds a line break or another control character")
	c.Check(wire.IsHeaderName(cmp.Or(s.KeyHeader, "unset")), "KeyHeader", "is not a header name")
	for name, value := range s.Headers {
		c.Check(wire.IsHeaderName(name) && wire.IsHeaderValue(value), "Headers", "has a name or value that HTTP does not allow")
	}
	c.Check(s.Model == "" || len(s.Models) == 0, "Model", `cannot be set beside Models; give it there, as the name of "*"`)
	c.models(s.Models)
}

func (c *Checker) models(models map[string]Model) {
	prefix := c.Prefix
	for _, asked := range slices.Sorted(maps.Keys(models)) {
		m := models[asked]
		c.Prefix = prefix
		named := asked != "" && !strings.ContainsFunc(asked, unicode.IsSpace) && (asked == catalog.Rest || !strings.Contains(asked, "*"))
		c.Check(named, "Models", `has a key that is neither a model's whole name nor "*"`)
		if named {
			c.Prefix = prefix + "Models." + asked + "."
			c.Limits(m.Limits)
			c.Check(wire.IsHeaderValue(m.Name) && m.Name != catalog.Rest && !operation.Climbs(m.Name), "Name", "is not the name of a model")
		}
	}
	c.Prefix = prefix
}

package route

import (
	"fmt"

	"github.com/llmpace/llmpace/pool/internal/catalog"
)

// modelAt returns the model that e would run for c, and how well that fits.
func (r *Router) modelAt(c *Call, e *endpoint) (string, catalog.Fit) {
	asSigned := c.signed() && !e.Signs // another name would break the signature
	if !r.hasCatalogs || !c.Inference && asSigned {
		return c.Model, catalog.Good
	}
	if !c.Inference {
		return e.Catalog.NameOf(c.Model), catalog.Good
	}
	if c.Unread && c.Model == "" {
		if e == c.home || e.Catalog.Plain() {
			return "", catalog.Good
		}
		return "", catalog.None
	}
	if c.order == nil {
		c.order = new(catalog.OrderOf(c.Model, c.Kind))
	}
	model, fit := e.Catalog.Serve(*c.order, &c.home.Catalog)
	if asSigned {
		return c.Model, fit
	}
	return model, fit
}

// serves reports whether e is fit for c, whatever its health.
func (r *Router) serves(c *Call, e *endpoint) bool {
	_, fit := r.modelAt(c, e)
	holder := r.holderOf(c)
	unplaced := c.held() && holder == 0
	return fit == catalog.Good && c.mayGoTo(e, holder) && !unplaced
}

// errNoEndpoint is for a call whose model no endpoint that it may go to serves.
func (c *Call) errNoEndpoint() error {
	if c.Pinned || c.held() {
		return fmt.Errorf("pool: the one endpoint that can take this call does not list the model %q in its Models", c.Model)
	}
	return fmt.Errorf("pool: no endpoint lists the model %q in its Models", c.Model)
}

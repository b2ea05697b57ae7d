package batchtool

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/pool"
)

const (
	// mostOrders is as many as an item can tell apart in one byte.
	mostOrders = math.MaxUint8 + 1

	// anyModel is the entry of an endpoint's models for those that it does not list.
	anyModel = "*"
)

// An order is what decides which endpoints can take a request.
type order struct {
	model  string
	embeds bool
}

// addOrder returns the place of a request's order in x.orders. The last place is for
// all that do not fit, which any endpoint may serve.
func (x *index) addOrder(r request) uint8 {
	o := order{model: gjson.GetBytes(r.body, "model").Str, embeds: strings.Contains(r.path, "embed")}
	if len(x.orders) >= mostOrders-1 && !slices.Contains(x.orders, o) {
		o = order{model: anyModel, embeds: true}
	}
	if i := slices.Index(x.orders, o); i >= 0 {
		return uint8(i)
	}
	x.orders = append(x.orders, o)
	return uint8(len(x.orders) - 1)
}

// modelsAt returns the models that the unanswered requests may ask of an endpoint.
func (x *index) modelsAt(e pool.Endpoint) (models []string) {
	var wanted [mostOrders]bool
	for _, item := range x.items {
		wanted[item.order] = wanted[item.order] || !item.answered
	}
	for i, o := range x.orders {
		if wanted[i] && o.mayGoTo(e) {
			models = append(models, o.model)
		}
	}
	return models
}

// mayGoTo errs toward yes, which only makes a hopeless run take longer to stop.
func (o order) mayGoTo(e pool.Endpoint) bool {
	if _, listed := e.Models[o.model]; listed || o.model == anyModel {
		return true
	}
	rest, open := e.Models[anyModel]
	if len(e.Models) > 0 && !open {
		return false
	}
	standIn := strings.ToLower(cmp.Or(e.Model, rest.Name))
	return o.embeds || !strings.Contains(standIn, "embed")
}

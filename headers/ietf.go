package headers

import (
	"cmp"
	"net/http"
	"strings"
)

// maxList bounds the text that is read of one list.
const maxList = 2048

// An item is one member of a list: a value and its parameters. The parser is
// laxer than RFC 9651, as some servers are.
type item struct {
	value  string
	params map[string]string
}

func parseList(list string) (items []item) {
	if len(list) > maxList {
		return nil
	}
	for member := range strings.SplitSeq(list, ",") {
		it := item{params: map[string]string{}}
		for part := range strings.SplitSeq(member, ";") {
			if key, value, ok := strings.Cut(strings.TrimSpace(part), "="); ok {
				it.params[key] = strings.Trim(value, `"`)
			} else {
				it.value = strings.Trim(key, `"`) // the last: Hugging Face puts a remark first
			}
		}
		items = append(items, it)
	}
	return items
}

// takeList reads a limit such as "10, 10;w=1, 50;w=60": the one in force, then the policies.
func (d *draft) takeList(list string) {
	items := parseList(list)
	if len(items) > 0 {
		d.limit = items[0].value
	}
	d.takeWindow(items)
}

func (d *draft) takeWindow(policies []item) {
	for _, p := range policies {
		if w := p.params["w"]; w != "" && p.value == d.limit {
			d.period = w
			return
		}
	}
}

// spelledAsIn returns a name as its policy spells it, since case does not count.
func spelledAsIn(policies []item, name string) string {
	for _, p := range policies {
		if strings.EqualFold(p.value, name) {
			return p.value
		}
	}
	return name
}

// fillIETF reads RateLimit and RateLimit-Policy in all the drafts' forms.
func fillIETF(drafts []draft, h http.Header) []draft {
	list := func(name string) []item {
		for key, values := range h {
			if strings.EqualFold(key, name) {
				return parseList(strings.Join(values, ","))
			}
		}
		return nil
	}
	policies := list("RateLimit-Policy")

	// From draft 8, both fields are lists of named policies.
	units := map[string]string{}
	named := func(label string) (d *draft) {
		n := name{label: label}
		if units[label] == "concurrent-requests" {
			n.dimension = Concurrency
		} else if u := units[label]; u != "" && u != "requests" || len(label) > maxName {
			return nil
		}
		drafts, d = find(drafts, n)
		return d
	}
	for _, p := range policies {
		if q, ok := p.params["q"]; ok {
			units[p.value] = p.params["qu"]
			if d := named(p.value); d != nil {
				d.limit = q
				d.period = p.params["w"]
			}
		}
	}
	// Draft 7 has one dictionary, and before it there were separate headers.
	state := list("RateLimit")
	if len(drafts) < maxLimits {
		var plain *draft
		drafts, plain = find(drafts, name{})
		for _, it := range state {
			for key, to := range map[string]*string{"limit": &plain.limit, "remaining": &plain.remaining, "reset": &plain.reset} {
				if v, ok := it.params[key]; ok {
					*to = v
				}
			}
		}
		plain.takeWindow(policies)
	}
	for _, it := range state {
		// Draft 12 renames r and t. Its w here is the time that is left of the window.
		if left := cmp.Or(it.params["a"], it.params["r"]); left != "" {
			if d := named(spelledAsIn(policies, it.value)); d != nil {
				d.remaining = left
				d.reset = cmp.Or(it.params["t"], it.params["w"])
			}
		}
	}
	return drafts
}

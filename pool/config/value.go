package config

import (
	"cmp"
	"errors"
	"reflect"
	"regexp"
	"strings"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// errNoParser keeps a setting of a new type from being passed over in silence.
var errNoParser = errors.New("is of a type that cannot be read from a file")

// set parses text as the setting with the given key.
func set(v reflect.Value, key, text string) (err error) {
	text = strings.TrimSpace(text)
	switch to := v.Addr().Interface().(type) {
	case *string:
		*to = text
		if isAPIKey(key) && bareVariable.MatchString(text) {
			err = errors.New("looks like a variable")
		}
	case *pool.Routing:
		*to = cmp.Or(routings[name(text)], pool.Routing(name(text)))
	case *pool.Controller:
		*to = cmp.Or(controllers[name(text)], pool.Controller(name(text)))
	case *time.Duration:
		*to, err = duration(text)
		if *to == 0 && key == "max_queue_time" {
			*to = pool.NoWait
		}
	case *float64:
		*to, err = number(text)
	case *int:
		*to, err = wholeNumber(text)
		if *to == 0 && key == "retry.max_retries" {
			*to = retry.None
		}
	default:
		err = errNoParser
	}
	return err
}

func isAPIKey(key string) bool { return strings.HasSuffix(key, ".api_key") }

var bareVariable = regexp.MustCompile(`^\$[A-Z_][A-Z0-9_]*$`)

// Other names for the routings and the controllers, with those of their constants in Go.
var (
	routings    = map[string]pool.Routing{"roundrobin": pool.RoundRobin}
	controllers = map[string]pool.Controller{
		"true": pool.Auto, "on": pool.Auto, "yes": pool.Auto,
		"false": pool.Fixed, "off": pool.Fixed, "no": pool.Fixed, "fixed": pool.Fixed,
		"errorwindow": pool.ErrorWindow,
	}
)

func name(text string) string { return separators.Replace(strings.ToLower(text)) }

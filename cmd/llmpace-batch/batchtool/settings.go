package batchtool

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
)

const (
	// fixedConcurrency applies when nothing adapts and no limit is set, since the
	// run would otherwise have none.
	fixedConcurrency = 16

	// attemptTimeout outlasts a slow answer. Nobody is watching, so a call that
	// hangs must not hold the run up for good.
	attemptTimeout = 30 * time.Minute
)

// settings returns the pool's Config, from the file, the environment and the flags.
// It prints what is doubtful in them.
func (o *options) settings() (pool.Config, error) {
	cfg, warnings, err := config.Read(o.config)
	if err != nil {
		return cfg, err
	}
	for _, w := range warnings {
		o.warn("%s", strings.TrimPrefix(o.config+": "+w.String(), ": "))
	}
	if len(cfg.Endpoints) == 0 && !o.demo {
		if cfg.Endpoints, err = o.environmentEndpoints(); err != nil {
			return cfg, err
		}
	}
	switch name := strings.ReplaceAll(strings.ToLower(o.adaptive), "-", "_"); name {
	case "":
	case "true":
		cfg.Adaptive = pool.Auto
	case "false":
		cfg.Adaptive = pool.Fixed
	default:
		cfg.Adaptive = pool.Controller(name)
	}
	if o.demo {
		demoLimits(&cfg)
	}
	if cfg.Adaptive == pool.Fixed {
		cfg.ConcurrencyLimit = cmp.Or(cfg.ConcurrencyLimit, cfg.TotalConcurrencyLimit, fixedConcurrency)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns = 0 // no bound over all hosts
	// The default of two would have an HTTP/1.1 server dialled for most calls.
	transport.MaxIdleConnsPerHost = maxItems(cfg)
	transport.ReadBufferSize = connBuffer
	transport.WriteBufferSize = connBuffer
	if o.dial != nil {
		transport.DialContext = o.dial
	}
	cfg.Transport = transport
	cfg.Retry.AttemptTimeout = cmp.Or(cfg.Retry.AttemptTimeout, attemptTimeout)
	return cfg, nil
}

// environmentEndpoints returns the one that OpenAI's variables describe.
func (o *options) environmentEndpoints() ([]pool.Endpoint, error) {
	const variables = "OPENAI_BASE_URL or OPENAI_API_KEY"
	base := os.Getenv("OPENAI_BASE_URL")
	key := os.Getenv("OPENAI_API_KEY")
	if base == "" && key == "" {
		return nil, errors.New("no endpoint: list one in a -config file, set OPENAI_API_KEY, or try -demo")
	}
	// A Config of its own, since the other settings have been checked.
	cfg := pool.Config{Endpoints: []pool.Endpoint{{BaseURL: cmp.Or(base, "https://api.openai.com/v1"), APIKey: key}}}
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", variables, err)
	}
	for _, w := range config.Check(cfg) {
		o.warn("%s: %v", variables, w)
	}
	return cfg.Endpoints, nil
}

// defaults are what a line of input may leave out.
type defaults struct {
	model    string
	hasModel bool // every endpoint names one

	// Lines say /v1/…, as to OpenAI, but a base URL may have its own version.
	versioned, hasPath bool

	demo bool
}

var version = regexp.MustCompile(`/v\d|/deployments/`)

func (o *options) defaults(endpoints []pool.Endpoint) defaults {
	d := defaults{model: o.model, hasModel: true, versioned: true, hasPath: true, demo: o.demo}
	for _, e := range endpoints {
		base, _ := url.Parse(e.BaseURL) // validated
		d.hasModel = d.hasModel && (e.Model != "" || strings.Contains(base.Path, "/deployments/"))
		d.versioned = d.versioned && version.MatchString(base.Path)
		d.hasPath = d.hasPath && strings.Trim(base.Path, "/") != ""
	}
	return d
}

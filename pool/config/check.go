package config

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/internal/wire/operation"
)

// Check returns what is doubtful in cfg, which may have been built in code. It
// names the settings as a file does, and leaves errors to [pool.Config.Validate].
//
// [Read] returns these warnings with their lines, and also those that a Config
// cannot show: an empty api_key, a weight of 0 and an unknown variable.
func Check(cfg pool.Config) []Warning {
	var list []Warning
	for _, d := range doubts(cfg) {
		list = append(list, Warning{Setting: d.at.key, Problem: d.problem})
	}
	return list
}

// A doubt is a warning that does not know its line yet.
type doubt struct {
	at      place
	problem string
}

const (
	blankKey    = "is blank, so the endpoint has no key of its own; give the key, or leave the setting out"
	moreThanKey = "has a space, a quote, a final comma or a word such as Bearer, which is sent with the key; " +
		"give the key alone, or set key_header if it needs a scheme before it"
	literalValue = "seems to name a variable, but is used as it stands; write ${NAME} in a file, or call os.Getenv in code"
	literalName  = "has a name that seems to be a variable, but only values can hold one; write the name out"
)

var endpointsPlace = place{"endpoints", "Endpoints"}

type checker struct {
	cfg    pool.Config
	doubts []doubt
}

func doubts(cfg pool.Config) []doubt {
	c := checker{cfg: cfg}
	for i, name := range cfg.SecretHeaders {
		c.text(place{"secret_headers", "SecretHeaders"}.item(i), name)
	}
	if len(cfg.Endpoints) == 0 {
		c.rates(place{}, pool.Endpoint{})
	}
	for i, e := range cfg.Endpoints {
		c.endpoint(endpointsPlace.item(i), e)
	}
	return c.doubts
}

// warn notes a doubt once, though several endpoints may inherit its cause.
func (c *checker) warn(at place, problem string) {
	if d := (doubt{at, problem}); !slices.Contains(c.doubts, d) {
		c.doubts = append(c.doubts, d)
	}
}

func (c *checker) text(at place, value string) {
	if looksLikeVariable(value) {
		c.warn(at, literalValue)
	}
}

func (c *checker) endpoint(at place, e pool.Endpoint) {
	c.text(at.in("name", "Name"), e.Name)
	c.baseURL(at.in("base_url", "BaseURL"), e.BaseURL)
	c.key(at.in("api_key", "APIKey"), e)
	c.text(at.in("key_header", "KeyHeader"), e.KeyHeader)
	c.text(at.in("model", "Model"), e.Model)
	c.models(at.in("models", "Models"), e.Models)
	c.headers(at.in("headers", "Headers"), e.Headers)
	c.rates(at, e)
}

var (
	// notOfAKey matches what comes along when a key is pasted from code or from a page.
	notOfAKey = regexp.MustCompile("[\\s\\p{Zs}\\p{Pi}\\p{Pf}\"'`]|[,;]$")

	scheme = regexp.MustCompile(`^[A-Za-z-]+ `)
)

func (c *checker) key(at place, e pool.Endpoint) {
	key := strings.TrimSpace(e.APIKey)
	if e.KeyHeader != "" { // whoever names the header may know that it needs a scheme
		key = scheme.ReplaceAllString(key, "")
	}
	switch {
	case key == "" && e.APIKey != "":
		c.warn(at, blankKey)
	case looksLikeVariable(key):
		c.warn(at, literalValue)
	case notOfAKey.MatchString(key):
		c.warn(at, moreThanKey)
	}
}

func (c *checker) models(at place, models map[string]pool.Model) {
	for _, asked := range slices.Sorted(maps.Keys(models)) {
		if looksLikeVariable(asked) {
			c.warn(at.entry(asked), literalName)
		}
		c.text(at.entry(asked).in("name", "Name"), models[asked].Name)
	}
}

func (c *checker) headers(at place, headers map[string]string) {
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if looksLikeVariable(name) {
			c.warn(at.entry(name), literalName)
		}
		if isSetting(name) {
			c.warn(at.entry(name), `is sent as a header, and sets nothing; move it out of "headers", or give it a capital if it is a header`)
		}
		if afterComma.MatchString(name) && headers[name] == "" {
			c.warn(at.entry(name), "is sent as an empty header, and may be the end of a number that a comma cut; put that in quotes")
		}
		c.text(at.entry(name), headers[name])
	}
}

// operationPath matches the paths whose last word cannot be the name of a gateway's
// route or of a deployment, as "chat" can.
var operationPath = regexp.MustCompile(
	`/(completions|messages|responses|embeddings)$|:\w+$|/(v\d\w*|api|deployments/[^/]+|model/[^/]+)(/audio|/images|/messages)?/[^/]+$`)

func (c *checker) baseURL(at place, base string) {
	c.text(at, base)
	u, err := url.Parse(base)
	if err != nil {
		return
	}
	path := strings.TrimRight(u.Path, "/")
	op := operation.Of(http.MethodPost, path, "")
	if op.VerbClass().UsesModel() && operationPath.MatchString(path) && !strings.HasSuffix(path, "/deployments/"+op.Verb) {
		c.warn(at, "ends in the path of an operation, which each call adds again, so calls will not be found; "+
			"end it where an SDK's base URL does, such as at /v1")
	}
}

// rates looks for a floor that is above the cap, wherever each of them is set.
func (c *checker) rates(at place, e pool.Endpoint) {
	const effect = "so the pool will not slow down below that cap when the provider struggles; lower min_qps"
	floor := cmp.Or(e.MinQPS, c.cfg.MinQPS)
	floorAt := place{}.in("min_qps", "MinQPS")
	if e.MinQPS > 0 {
		floorAt = at.in("min_qps", "MinQPS")
	}
	above := func(ceiling float64) bool { return ceiling > 0 && floor > ceiling }
	switch {
	case above(e.MaxQPS) && e.MinQPS == 0:
		c.warn(at.in("max_qps", "MaxQPS"), "is below the top-level min_qps, "+effect)
	case above(e.MaxQPS):
		c.warn(floorAt, "is above max_qps, "+effect)
	case e.MaxQPS == 0 && above(c.cfg.MaxQPS):
		c.warn(floorAt, "is above the top-level max_qps, "+effect)
	case above(c.cfg.TotalMaxQPS):
		c.warn(floorAt, "is above total_max_qps, "+effect)
	default:
		for _, asked := range slices.Sorted(maps.Keys(e.Models)) {
			if above(e.Models[asked].MaxQPS) {
				c.warn(at.in("models", "Models").entry(asked).in("max_qps", "MaxQPS"), "is below the endpoint's min_qps, "+effect)
			}
		}
	}
}

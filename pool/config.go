package pool

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// NoWait is the bound on queue time that refuses any call that cannot go at once.
const NoWait time.Duration = -1

// A Config sets up a [Pool]. Zero means "not set", and the zero Config is a good
// one. Printing, logging or marshalling a Config hides its keys.
type Config struct {
	// Endpoints are the places that can serve the same calls. Without any,
	// each request goes where it points, with its own credentials.
	Endpoints []Endpoint `json:"endpoints,omitempty" yaml:"endpoints,omitempty"`

	// These are the defaults for each endpoint, where they are described.
	// Without endpoints, they apply to each host and credential.
	ConcurrencyLimit int     `json:"concurrency_limit,omitempty" yaml:"concurrency_limit,omitempty"`
	MaxQPS           float64 `json:"max_qps,omitempty" yaml:"max_qps,omitempty"`
	MinQPS           float64 `json:"min_qps,omitempty" yaml:"min_qps,omitempty"`
	RPM              int     `json:"rpm,omitempty" yaml:"rpm,omitempty"`
	TPM              int     `json:"tpm,omitempty" yaml:"tpm,omitempty"`

	// These are hard caps over everything that the pool sends, retries included.
	TotalConcurrencyLimit int     `json:"total_concurrency_limit,omitempty" yaml:"total_concurrency_limit,omitempty"`
	TotalMaxQPS           float64 `json:"total_max_qps,omitempty" yaml:"total_max_qps,omitempty"`
	TotalTPM              int     `json:"total_tpm,omitempty" yaml:"total_tpm,omitempty"`

	// Routing chooses among endpoints: [Soonest] by default.
	Routing Routing `json:"routing,omitempty" yaml:"routing,omitempty"`

	// Adaptive decides how hard to push each lane: [Auto] by default.
	Adaptive Controller `json:"adaptive,omitempty" yaml:"adaptive,omitempty"`

	// ErrorWindow tunes the controller of that name.
	ErrorWindow ErrorWindowConfig `json:"error_window,omitzero" yaml:"error_window,omitempty"`

	// Retry says how often and how soon a failed call is tried again. Its
	// AttemptTimeout runs from admission to the end of the reply's body.
	Retry retry.Policy `json:"retry,omitzero" yaml:"retry,omitempty"`

	// MaxQueueTime bounds how long a call waits for its turn, down to [NoWait],
	// and MaxQueueLength how many calls do. Past either, a call fails with a
	// [*BusyError]. In a full queue that is a call of whichever tenant or key holds
	// most of it, the lowest priority first.
	MaxQueueTime   time.Duration `json:"max_queue_time,omitempty" yaml:"max_queue_time,omitempty"`
	MaxQueueLength int           `json:"max_queue_length,omitempty" yaml:"max_queue_length,omitempty"`

	// FirstTokenTimeout bounds the time from a send to the first content of a stream, or
	// to the headers of a plain reply. IdleTimeout bounds the wait for each later part.
	// Each is 10 minutes by default, unless the attempt has a deadline within an hour.
	FirstTokenTimeout time.Duration `json:"first_token_timeout,omitempty" yaml:"first_token_timeout,omitempty"`
	IdleTimeout       time.Duration `json:"idle_timeout,omitempty" yaml:"idle_timeout,omitempty"`

	// SecretHeaders go only to the host that their caller addressed, as do those that
	// look like secrets. A final "*" stands for any end of a name.
	SecretHeaders []string `json:"secret_headers,omitempty" yaml:"secret_headers,omitempty"`

	// Transport sends the requests: [http.DefaultTransport] if nil.
	Transport http.RoundTripper `json:"-" yaml:"-"`

	// Counter counts the tokens of a prompt. If nil, they are estimated.
	Counter tokens.Counter `json:"-" yaml:"-"`

	// Shared makes the configured limits hold across processes.
	Shared Shared `json:"-" yaml:"-"`

	// OnEvent is told of each [Event]. It is called from many goroutines at once
	// and never under a lock, so it may call the pool. The call that caused an
	// event waits for it, perhaps with its slot and its turn: so be quick, and send
	// requests only from another goroutine. A panic is logged and goes no further.
	OnEvent func(Event) `json:"-" yaml:"-"`

	// Logger gets the same events. If nil, the pool is silent.
	Logger *slog.Logger `json:"-" yaml:"-"`
}

// An Endpoint is one place to send calls, with its key and its limits.
// The limits span all its models.
type Endpoint struct {
	// Name stands for the endpoint in statistics, events and errors. It is the
	// host by default, with a number added if several endpoints share that.
	Name string `json:"name,omitempty" yaml:"name,omitempty"`

	// BaseURL is what an SDK would be given, such as "https://api.openai.com/v1".
	BaseURL string `json:"base_url" yaml:"base_url"`

	// APIKey replaces the caller's credentials. It is sent in KeyHeader or, if
	// that is empty, in the header that the API expects.
	APIKey    string `json:"api_key,omitempty" yaml:"api_key,omitempty"`
	KeyHeader string `json:"key_header,omitempty" yaml:"key_header,omitempty"`

	// Transport takes the place of Config.Transport. It runs after each wait, so it can
	// add a token or a signature that does not last.
	Transport http.RoundTripper `json:"-" yaml:"-"`

	// Model replaces the model that a request names, if that is of its kind.
	Model string `json:"model,omitempty" yaml:"model,omitempty"`

	// Models are those that it serves, by the names that callers ask for, with "*" for
	// the rest. Without any, it serves all. Set either this or Model.
	Models map[string]Model `json:"models,omitempty" yaml:"models,omitempty"`

	// Headers are set on each request.
	Headers map[string]string `json:"headers,omitempty" yaml:"headers,omitempty"`

	// Weight is the endpoint's share of the load while it has room: 1 by default.
	Weight float64 `json:"weight,omitempty" yaml:"weight,omitempty"`

	// ConcurrencyLimit caps the calls in flight, and is where a lane starts.
	// Without it, a lane sends 4 calls at once and 100 within a second.
	ConcurrencyLimit int `json:"concurrency_limit,omitempty" yaml:"concurrency_limit,omitempty"`

	// MaxQPS caps the sends in any second. MinQPS is a rate that adaptation
	// does not go below, except to wait as a provider asks.
	MaxQPS float64 `json:"max_qps,omitempty" yaml:"max_qps,omitempty"`
	MinQPS float64 `json:"min_qps,omitempty" yaml:"min_qps,omitempty"`

	// RPM caps the sends in any minute, and TPM the tokens per minute.
	RPM int `json:"rpm,omitempty" yaml:"rpm,omitempty"`
	TPM int `json:"tpm,omitempty" yaml:"tpm,omitempty"`
}

// A Model is one that an [Endpoint] serves. Its limits hold beside the endpoint's.
type Model struct {
	// Name is the endpoint's own for it, such as a deployment's. If empty, it is the one asked for.
	Name string `json:"name,omitempty" yaml:"name,omitempty"`

	ConcurrencyLimit int     `json:"concurrency_limit,omitempty" yaml:"concurrency_limit,omitempty"`
	MaxQPS           float64 `json:"max_qps,omitempty" yaml:"max_qps,omitempty"`
	RPM              int     `json:"rpm,omitempty" yaml:"rpm,omitempty"`
	TPM              int     `json:"tpm,omitempty" yaml:"tpm,omitempty"`
}

// A Routing is a way of choosing among the endpoints.
type Routing string

// The routings. Each passes over an endpoint that cannot take the call.
const (
	Soonest    Routing = "soonest"     // the first to have room; of several, the least loaded
	RoundRobin Routing = "round_robin" // in turn, by weight
	Fallback   Routing = "fallback"    // in the order listed
)

// A Controller is a way of deciding how hard to push a lane. Package adaptive
// describes each.
type Controller string

// The controllers. Under all of them, a 429 holds its lane.
const (
	Auto        Controller = "auto"         // learns the provider's limits and paces to them
	Fixed       Controller = "none"         // keeps to the configured limits alone
	AIMD        Controller = "aimd"         // halves concurrency on a 429, and adds 1 on success
	ErrorWindow Controller = "error_window" // moves concurrency by the recent error rate
	QPS         Controller = "qps"          // moves the rate between MinQPS and MaxQPS
)

// ErrorWindowConfig tunes the [ErrorWindow] controller.
type ErrorWindowConfig struct {
	// Size is the number of calls in the window: 50 by default.
	Size int `json:"size,omitempty" yaml:"size,omitempty"`

	// Concurrency halves above the error rate High, 0.5 by default, and grows
	// below Low, 0.2 by default.
	High float64 `json:"high,omitempty" yaml:"high,omitempty"`
	Low  float64 `json:"low,omitempty" yaml:"low,omitempty"`

	// Cooldown is the pause before each call above High: 5 s by default.
	Cooldown time.Duration `json:"cooldown,omitempty" yaml:"cooldown,omitempty"`
}

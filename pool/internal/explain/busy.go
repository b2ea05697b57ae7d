package explain

import (
	"fmt"
	"strings"
	"time"
)

// waits has the meaning of each reason for which a call waits.
var waits = map[string]string{
	"concurrency_limit":       "your cap on calls in flight",
	"max_qps":                 "your cap on requests a second",
	"rpm":                     "your cap on requests a minute",
	"tpm":                     "your cap on tokens a minute",
	"total_concurrency_limit": "your cap on all calls in flight",
	"total_max_qps":           "your cap on all requests a second",
	"total_tpm":               "your cap on all tokens a minute",
	"max_queue_length":        "your cap on waiting calls",
	"shared":                  "a cap that other processes share",

	"requests":      "the provider's limit on requests",
	"tokens":        "the provider's limit on tokens",
	"input_tokens":  "the provider's limit on input tokens",
	"output_tokens": "the provider's limit on output tokens",
	"rate":          "the rate that the provider has been found to allow",
	"window":        "what the provider has been found to allow in one period",
	"concurrency":   "the number of calls that the provider has been found to take at once",

	"ramp":      "the pool's gradual start",
	"hold":      "a pause after the provider refused or failed a call",
	"probe":     "a trial call that shows whether the provider has room",
	"cooldown":  "the pause after many errors",
	"backoff":   "the pause before a retry",
	"down":      "an endpoint that keeps failing",
	"benched":   "an endpoint whose key or quota is refused",
	"signature": "the age of the request's signature",
}

// A Busy is a call that has been turned away.
type Busy struct {
	Limit      string // the reason for its wait
	RetryAfter time.Duration
	Deadline   bool   // it would have missed its deadline
	Trouble    string // what is wrong with a lane that it could have used, if anything
}

func (b Busy) String() string {
	limit := "limited by " + b.Limit
	if meaning, ok := waits[b.Limit]; ok {
		limit += " (" + meaning + ")"
	}
	parts := []string{limit}
	if b.Trouble != "" {
		parts = append(parts, b.Trouble)
	}
	if b.Deadline {
		parts = append(parts, "the call would miss its deadline")
	}
	parts = append(parts, fmt.Sprintf("try again in %v", b.RetryAfter.Round(time.Millisecond)))
	return strings.Join(parts, "; ")
}

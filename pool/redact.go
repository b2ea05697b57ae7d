package pool

import (
	"encoding/json"
	"fmt"
	"net/url"
)

// hidden stands for a secret.
const hidden = "[redacted]"

// Without their methods, these print as any struct does.
type (
	plainConfig   Config
	plainEndpoint Endpoint
)

func (e Endpoint) redacted() plainEndpoint {
	e.Transport = nil
	if e.APIKey != "" {
		e.APIKey = hidden
	}
	if u, err := url.Parse(e.BaseURL); err != nil || u.Host == "" && e.BaseURL != "" {
		e.BaseURL = hidden
	} else if u.User != nil || u.RawQuery != "" {
		e.BaseURL = u.Scheme + "://" + u.Host + u.Path + "?" + hidden
	}
	if headers := e.Headers; headers != nil {
		e.Headers = map[string]string{}
		for name := range headers {
			e.Headers[name] = hidden
		}
	}
	return plainEndpoint(e)
}

// Format prints e without its key, its transport, its header values or its URL's query.
func (e Endpoint) Format(f fmt.State, verb rune) {
	fmt.Fprintf(f, fmt.FormatString(f, verb), e.redacted())
}

// MarshalJSON hides what [Endpoint.Format] does, since loggers marshal what they are given.
func (e Endpoint) MarshalJSON() ([]byte, error) { return json.Marshal(e.redacted()) }

// MarshalYAML hides the same, under go.yaml.in/yaml and its forks.
func (e Endpoint) MarshalYAML() (any, error) { return e.redacted(), nil }

// Format prints c without its keys, and without the fields that hold code,
// which may have secrets of their own.
func (c Config) Format(f fmt.State, verb rune) {
	c.Transport = nil
	c.Counter = nil
	c.Shared = nil
	c.OnEvent = nil
	c.Logger = nil
	fmt.Fprintf(f, fmt.FormatString(f, verb), plainConfig(c))
}

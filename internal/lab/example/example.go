// Package example gives the examples a provider to talk to.
package example

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// A Provider speaks OpenAI's chat format.
type Provider struct {
	BaseURL, Key, Model string

	server *httptest.Server
}

// Real returns the provider that OPENAI_BASE_URL, OPENAI_API_KEY and OPENAI_MODEL
// name, or nil. A key alone is not enough, so that nobody is billed by surprise.
func Real() *Provider {
	base, key := strings.TrimRight(os.Getenv("OPENAI_BASE_URL"), "/"), os.Getenv("OPENAI_API_KEY")
	if base == "" || key == "" {
		return nil
	}
	return &Provider{BaseURL: base, Key: key, Model: cmp.Or(os.Getenv("OPENAI_MODEL"), "gpt-4o-mini")}
}

// Fake starts a fake provider on loopback.
func Fake(cfg fake.Config) *Provider {
	cfg.Key, cfg.FirstToken = "fake-key", cmp.Or(cfg.FirstToken, 100*time.Millisecond)
	server := httptest.NewServer(fake.New(cfg))
	return &Provider{BaseURL: server.URL + "/v1", Key: cfg.Key, Model: "fake", server: server}
}

// Open returns the real provider if there is one, and else a fake that allows so
// many calls a second.
func Open(qps float64) *Provider {
	if p := Real(); p != nil {
		return p
	}
	return Fake(fake.Config{Limits: []fake.Limit{{Unit: fake.Requests, Amount: qps, Per: time.Second}}})
}

// Close stops a fake provider.
func (p *Provider) Close() {
	if p.server != nil {
		p.server.Close()
	}
}

// Ask sends one prompt, and returns the answer.
func (p *Provider) Ask(ctx context.Context, client *http.Client, prompt string) (string, error) {
	text, _ := json.Marshal(prompt) // a string always marshals
	body := fmt.Appendf(nil, `{"model":%q,"max_tokens":50,"messages":[{"role":"user","content":%s}]}`, p.Model, text)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, p.BaseURL+"/chat/completions", bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + p.Key}}
	resp, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if body, err = io.ReadAll(resp.Body); err != nil {
		return "", err
	}
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the provider answered %s", resp.Status)
	}
	return gjson.GetBytes(body, "choices.0.message.content").Str, nil
}

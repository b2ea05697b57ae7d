package batchtool

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

const testKey = "sk-test-0123456789"

// A bench is a provider that echoes requests, and the files of a run against it.
type bench struct {
	*testing.T
	url, config, in, out string

	mu     sync.Mutex
	asked  map[string]int                                  // by prompt
	hook   func(w http.ResponseWriter, prompt string) bool // reports whether it answered
	dial   func(ctx context.Context, network, address string) (net.Conn, error)
	stdout string
	stderr string
}

func newBench(t *testing.T, input string) *bench {
	b := newFiles(t, input)
	server := httptest.NewServer(b)
	t.Cleanup(server.Close)
	b.url = server.URL
	b.configure("/v1")
	return b
}

// newFiles returns a bench that does not listen yet.
func newFiles(t *testing.T, input string) *bench {
	dir := t.TempDir()
	b := &bench{T: t, config: filepath.Join(dir, "pool.yaml"), in: filepath.Join(dir, "in.jsonl"), out: filepath.Join(dir, "out.jsonl"), asked: map[string]int{}}
	b.write(b.in, input)
	return b
}

func (b *bench) configure(path string) {
	b.write(b.config, fmt.Sprintf("concurrency_limit: 16\nretry: {max_retries: 0}\nendpoints: [{base_url: %q, api_key: %s}]", b.url+path, testKey))
}

func (b *bench) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	prompt := gjson.GetBytes(body, "messages.0.content").Str
	b.mu.Lock()
	b.asked[prompt]++
	hook := b.hook
	b.mu.Unlock()
	if hook == nil || !hook(w, prompt) {
		fmt.Fprintf(w, "{\n\"path\": %q,\n\"got\": %s\n}", r.URL.Path, body)
	}
}

func (b *bench) setHook(hook func(w http.ResponseWriter, prompt string) bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.hook = hook
}

// sends returns how often each prompt was sent since the last call.
func (b *bench) sends() map[string]int {
	b.mu.Lock()
	defer b.mu.Unlock()
	asked := b.asked
	b.asked = map[string]int{}
	return asked
}

func (b *bench) write(path, text string) { require.NoError(b, os.WriteFile(path, []byte(text), 0o600)) }

func (b *bench) read(path string) string {
	data, err := os.ReadFile(path)
	require.NoError(b, err)
	return string(data)
}

func (b *bench) args(more ...string) []string {
	return append([]string{"-config", b.config, "-in", b.in, "-out", b.out, "-model", "m"}, more...)
}

func (b *bench) run(more ...string) int { return b.runWith(b.args(more...)...) }

func (b *bench) runWith(args ...string) int {
	var stdout, stderr strings.Builder
	status := run(args, &options{name: "llmpace-batch", stdout: &stdout, stderr: &stderr, dial: b.dial})
	b.stdout, b.stderr = stdout.String(), stderr.String()
	return status
}

// records returns the output by id, and fails if it holds one twice.
func (b *bench) records() map[string]record {
	records := map[string]record{}
	for line := range strings.Lines(b.read(b.out)) {
		var r record
		require.NoError(b, json.Unmarshal([]byte(line), &r))
		require.NotContains(b, records, r.CustomID)
		records[r.CustomID] = r
	}
	return records
}

// prompts returns an input whose ids are its prompts.
func prompts(n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, `{"custom_id":"p%d","prompt":"p%[1]d"}`+"\n", i)
	}
	return b.String()
}

// fewer returns a size for a test, which is the second under -short.
func fewer(full, short int) int {
	if testing.Short() {
		return short
	}
	return full
}

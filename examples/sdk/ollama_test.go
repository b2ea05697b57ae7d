package sdk_test

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ollama/ollama/api"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/crypto/ssh"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

var ollamaKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func askOllama(ctx context.Context, client *http.Client, address string, stream bool) (answer string, err error) {
	base, err := url.Parse(address)
	if err != nil {
		return "", err
	}
	request := &api.ChatRequest{Model: "m", Messages: []api.Message{{Role: "user", Content: question}}, Stream: &stream}
	err = api.NewClient(base, client).Chat(ctx, request, func(part api.ChatResponse) error {
		answer += part.Message.Content
		return nil
	})
	return answer, err
}

// signInToOllama has the client sign each request, as it always does for ollama.com.
func signInToOllama(t *testing.T) {
	block, err := ssh.MarshalPrivateKey(ollamaKey, "")
	require.NoError(t, err)
	dir := filepath.Join(os.Getenv("HOME"), ".ollama") // TestMain's
	require.NoError(t, os.MkdirAll(dir, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "id_ed25519"), pem.EncodeToMemory(block), 0o600))
	t.Setenv("OLLAMA_AUTH", "true")
}

// ollamaCaller returns the key that r stands for: its own if it has one, and the
// tests' if it is soundly signed or has no credential at all.
func ollamaCaller(r *http.Request) string {
	if !r.URL.Query().Has("ts") {
		return cmp.Or(bearer(r), key)
	}
	_, encoded, _ := strings.Cut(r.Header.Get("Authorization"), ":")
	if encoded != base64.StdEncoding.EncodeToString(ed25519.Sign(ollamaKey, []byte(r.Method+","+r.RequestURI))) {
		return "a bad signature"
	}
	return key
}

func ollamaMock(provider *fake.Provider) http.Handler {
	const (
		part = `{"model":"m","message":{"role":"assistant","content":%q},"done":false}` + "\n"
		last = `{"model":"m","message":{"role":"assistant","content":%q},"done":true,"done_reason":"stop","prompt_eval_count":%d,"eval_count":%d}` + "\n"
	)
	return routes(map[string]http.Handler{"POST /api/chat": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		stream := gjson.GetBytes(peek(r), "stream").Bool()
		switch status := consult(provider, r, ollamaCaller(r)); {
		case status != http.StatusOK:
			writeJSON(w, status, `{"error":%q}`, strings.ToLower(http.StatusText(status)))
		case !stream:
			writeJSON(w, status, last, fake.Answer, inputTokens, outputTokens)
		default:
			w.Header().Set("Content-Type", "application/x-ndjson")
			for _, word := range words {
				writePart(w, part, word)
			}
			writePart(w, last, "", inputTokens, outputTokens)
		}
	})})
}

func TestOllamasSignaturesKeepToOneLane(t *testing.T) {
	signInToOllama(t)
	synctest.Test(t, func(t *testing.T) {
		provider := fake.New(fake.Config{Key: key, FirstToken: 10 * time.Second})
		p := newPool(t, pool.Config{ConcurrencyLimit: 2, Transport: inMemory(t, ollamaMock(provider))})
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				_, err := askOllama(t.Context(), p.Client(), anywhere, true)
				assert.NoError(t, err)
			})
			time.Sleep(time.Second) // each second has a signature of its own
		}
		wg.Wait()
		assert.Equal(t, 2, provider.Counts().Peak)
		assert.Equal(t, 1, len(p.Stats().Lanes))
	})
}

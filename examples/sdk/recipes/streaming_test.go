package main

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func newOpenAIClient(p *pool.Pool) openai.Client {
	return openai.NewClient(option.WithHTTPClient(p.Client()), option.WithAPIKey(key), option.WithMaxRetries(0))
}

func TestTheProgramPrintsAnAnswerInSpiteOfARefusal(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", key)
	onLoopback(t, map[string]http.Handler{openAIHost: refusingOnce(fake.New(fake.Config{Key: key}))})
	out, err := os.Create(filepath.Join(t.TempDir(), "stdout"))
	require.NoError(t, err)
	defer out.Close()

	stdout := os.Stdout
	os.Stdout = out
	main()
	os.Stdout = stdout

	printed, err := os.ReadFile(out.Name())
	require.NoError(t, err)
	assert.Equal(t, fake.Answer, string(printed))
}

func TestAStreamComesInParts(t *testing.T) {
	rest := make(chan struct{})
	onLoopback(t, map[string]http.Handler{openAIHost: twoParts(rest)})
	assertStreams(t, newOpenAIClient(newPool(t, pool.Config{})), rest)
}

func TestAStreamTellsThePoolItsUsage(t *testing.T) {
	onLoopback(t, map[string]http.Handler{openAIHost: fake.New(fake.Config{})})
	p := newPool(t, pool.Config{})
	require.NoError(t, stream(t.Context(), newOpenAIClient(p), prompt, io.Discard))
	assert.Positive(t, p.Stats().OutputTokens)
}

func TestAStreamThatIsLeftEarlyFreesItsSlot(t *testing.T) {
	onLoopback(t, map[string]http.Handler{openAIHost: twoParts(nil)})
	p := newPool(t, pool.Config{})
	err := stream(t.Context(), newOpenAIClient(p), prompt, writerFunc(func([]byte) (int, error) {
		assert.Equal(t, 1, p.Stats().InFlight)
		return 0, io.ErrClosedPipe
	}))
	assert.ErrorIs(t, err, io.ErrClosedPipe)
	assert.Zero(t, p.Stats().InFlight)
}

package sdk_test

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/openai/openai-go/v3"
	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// recording is long, since the SDK writes the model after it.
var recording = strings.Repeat("\x00\xff\r\n", 1<<16)

func transcribe(ctx context.Context, sdk openai.Client, model string) (string, error) {
	reply, err := sdk.Audio.Transcriptions.New(ctx, openai.AudioTranscriptionNewParams{
		Model: model, File: openai.File(strings.NewReader(recording), "race.wav", "audio/wav"),
	})
	if err != nil {
		return "", err
	}
	return reply.Text, nil
}

// transcriber answers a form that has the whole recording.
func transcriber(provider *fake.Provider) http.Handler {
	return strict(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status := consult(provider, r, cmp.Or(bearer(r), r.Header.Get("Api-Key"))); status != http.StatusOK {
			writeJSON(w, status, `{"error":{"message":%q}}`, http.StatusText(status))
			return
		}
		writeJSON(w, http.StatusOK, `{"text":%q,"usage":{"type":"tokens","input_tokens":%d,"output_tokens":%d}}`, fake.Answer, inputTokens, outputTokens)
	}), func(r *http.Request) bool {
		file, _, err := r.FormFile("file")
		if err != nil {
			return false
		}
		defer file.Close()
		sound, _ := io.ReadAll(file)
		return string(sound) == recording
	})
}

func TestAMultipartCallsModelNamesItsLane(t *testing.T) {
	for name, newSDK := range map[string]func(*http.Client, string) openai.Client{"OpenAI": newOpenAI, "Azure": newAzure} {
		inFakeTime(t, name, func(t *testing.T) {
			provider := fake.New(fake.Config{Fault: once(http.StatusTooManyRequests)})
			p := newPool(t, pool.Config{Transport: inMemory(t, transcriber(provider))})
			sdk := newSDK(p.Client(), anywhere)
			assertAnswered(t, 1, func() (string, error) { return transcribe(t.Context(), sdk, "whisper-1") })
			assertRetriedUnseen(t, p)
			assertAnswered(t, 1, func() (string, error) { return transcribe(t.Context(), sdk, "gpt-4o-transcribe") })
			var models []string
			for _, l := range p.Stats().Lanes {
				models = append(models, l.Lane.Model)
			}
			assert.Equal(t, []string{"whisper-1", "gpt-4o-transcribe"}, models)
		})
	}
}

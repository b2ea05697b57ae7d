package pool_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
)

func TestTokensAreCountedOnlyWhereAModelRan(t *testing.T) {
	const usage = `"usage":{"prompt_tokens":9,"completion_tokens":5}`
	failed := `{"choices":[{"error":{"code":400},"message":{"content":"` + strings.Repeat("ferry ", 9000) + `"}}],` + usage + `}`
	for name, c := range map[string]struct {
		path, body string
		header     []string
		counted    bool
	}{
		"a run on a thread":       {"/v1/threads/t/runs", `{` + usage + `}`, nil, true},
		"an answer that failed":   {"/v1/chat/completions", failed, nil, true},
		"the input in the header": {"/generate", `{"details":{"generated_tokens":5}}`, []string{"X-Prompt-Tokens", "9"}, true},
		"a tokenizer":             {"/v4/tokenizer", `{` + usage + `}`, nil, false},
		"a gateway's cache":       {"/v1/chat/completions", `{` + usage + `}`, []string{"Helicone-Cache", "HIT"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, pool.Config{}, always(200, c.body, c.header...), func(t *testing.T, r *rig) {
				assert.Equal(t, c.body, do(r, newPost(t.Context(), "https://a.test"+c.path, `{"assistant_id":"a"}`)).body)

				want := []int64{0, 0}
				if c.counted {
					want = []int64{9, 5}
				}
				assert.Equal(t, want, []int64{r.Stats().InputTokens, r.Stats().OutputTokens})
				assert.Len(t, r.sends(), 1)
			})
		})
	}
}

func TestGatewaysCacheLeavesTheTPMAlone(t *testing.T) {
	run(t, pool.Config{TPM: 1000}, always(200, `{"usage":{"prompt_tokens":900}}`, "Cf-Aig-Cache-Status", "HIT"), func(t *testing.T, r *rig) {
		for range 5 {
			require.NoError(t, r.postCosting(900).err)
		}
		assert.Zero(t, r.now())
	})
}

// A provider may read only a document's text, at a fifth of the estimate.
func TestRoughEstimateTurnsNoCallAway(t *testing.T) {
	pdf := base64.StdEncoding.EncodeToString([]byte("%PDF-1.4 <</Kids[3 0 R]/Count 90>> trailer"))
	run(t, pool.Config{TPM: 50_000}, okAfter(0), func(t *testing.T, r *rig) {
		assert.NoError(t, r.postBody(`{"model":"claude-sonnet-4-5","messages":[{"content":[{"source":{"data":"`+pdf+`"}}]}]}`).err)
		assert.ErrorIs(t, r.postBody(`{"model":"claude-sonnet-4-5","prompt":"`+strings.Repeat("ferry ", 90_000)+`"}`).err, limiter.ErrTooLarge)
	})
}

func TestStreamThatFailsAfterItsOpeningFigureCostsNothing(t *testing.T) {
	const opened = `data: {"type":"message_start","message":{"usage":{"input_tokens":70}}}` + "\n\n" + `data: {"type":"error"}` + "\n\n"
	run(t, pool.Config{}, when(firstN(1), always(200, opened)), func(t *testing.T, r *rig) {
		assert.Equal(t, answer, r.post().body)
		assert.EqualValues(t, 9, r.Stats().InputTokens)
	})
}

package sdk_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime/types"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/responses"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/genai"

	"github.com/llmpace/llmpace/pool"
)

// A count asks how many tokens text has.
type count func(ctx context.Context, client *http.Client, text string) error

func countOpenAI(ctx context.Context, client *http.Client, text string) error {
	sdk := newOpenAI(client, anywhere)
	_, err := sdk.Responses.InputTokens.Count(ctx, responses.InputTokenCountParams{
		Model: openai.String("m"), Input: responses.InputTokenCountParamsInputUnion{OfString: openai.String(text)},
	})
	return err
}

func countAnthropic(ctx context.Context, client *http.Client, text string) error {
	sdk := newAnthropic(client, anywhere)
	_, err := sdk.Messages.CountTokens(ctx, anthropic.MessageCountTokensParams{
		Model: "m", Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock(text))},
	})
	return err
}

func countGenAI(newSDK func(context.Context, *http.Client, string) (*genai.Client, error)) count {
	return func(ctx context.Context, client *http.Client, text string) error {
		sdk, err := newSDK(ctx, client, anywhere)
		if err != nil {
			return err
		}
		_, err = sdk.Models.CountTokens(ctx, "m", genai.Text(text), nil)
		return err
	}
}

func countBedrock(ctx context.Context, client *http.Client, text string) error {
	_, err := newBedrock(client, anywhere).CountTokens(ctx, &bedrockruntime.CountTokensInput{
		ModelId: aws.String("m"), Input: &types.CountTokensInputMemberConverse{Value: types.ConverseTokensRequest{Messages: bedrockMessages(text)}},
	})
	return err
}

func TestCountingTokensCostsNoTokens(t *testing.T) {
	const tpm = 1000
	text := strings.Repeat("word ", 2*tpm)
	for name, test := range map[string]struct {
		count       count
		path, reply string
	}{
		"openai-go":        {countOpenAI, "/v1/responses/input_tokens", `{"object":"response.input_tokens","input_tokens":%d}`},
		"anthropic-sdk-go": {countAnthropic, "/v1/messages/count_tokens", `{"input_tokens":%d}`},
		"genai":            {countGenAI(newGemini), "/v1/models/m:countTokens", `{"totalTokens":%d}`},
		"genai on Vertex":  {countGenAI(newVertex), vertexModel + ":countTokens", `{"totalTokens":%d}`},
		"bedrock":          {countBedrock, "/model/m/count-tokens", `{"inputTokens":%d}`},
	} {
		inFakeTime(t, name, func(t *testing.T) {
			api := routes(map[string]http.Handler{"POST " + test.path: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				writeJSON(w, http.StatusOK, test.reply, 2*tpm)
			})})
			p := newPool(t, pool.Config{TPM: tpm, MaxQueueTime: pool.NoWait, Transport: inMemory(t, api)})
			for range 3 {
				require.NoError(t, test.count(t.Context(), p.Client(), text))
			}
			s := p.Stats()
			assert.Zero(t, s.InputTokens)
			assert.Zero(t, s.InFlight)
		})
	}
}

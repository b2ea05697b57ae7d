package sdk_test

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	goopenai "github.com/sashabaranov/go-openai"
	"google.golang.org/genai"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

const (
	key      = "sk-test-0123456789"
	question = "How is the race won?"
)

// An ask puts the question to the provider at url, through an SDK with its
// default settings. The client is all that the SDK needs of the pool.
type ask func(ctx context.Context, client *http.Client, url string, stream bool) (string, error)

var sdks = map[string]struct {
	ask   ask
	style fake.Style
}{
	"openai-go":        {askOpenAI, fake.OpenAI},
	"anthropic-sdk-go": {askAnthropic, fake.Anthropic},
	"genai":            {askGemini, fake.Gemini},
	"go-openai":        {askGoOpenAI, fake.OpenAI},
}

func askOpenAI(ctx context.Context, client *http.Client, url string, stream bool) (answer string, err error) {
	sdk := openai.NewClient(option.WithHTTPClient(client), option.WithBaseURL(url+"/v1"), option.WithAPIKey(key))
	params := openai.ChatCompletionNewParams{Model: "m", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(question)}}
	if !stream {
		reply, err := sdk.Chat.Completions.New(ctx, params)
		if err != nil {
			return "", err
		}
		return reply.Choices[0].Message.Content, nil
	}
	chunks := sdk.Chat.Completions.NewStreaming(ctx, params)
	defer chunks.Close()
	for chunks.Next() {
		for _, choice := range chunks.Current().Choices {
			answer += choice.Delta.Content
		}
	}
	return answer, chunks.Err()
}

func askAnthropic(ctx context.Context, client *http.Client, url string, stream bool) (answer string, err error) {
	sdk := anthropic.NewClient(anthropicoption.WithHTTPClient(client), anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey(key))
	params := anthropic.MessageNewParams{Model: "m", MaxTokens: 100, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock(question))}}
	if !stream {
		reply, err := sdk.Messages.New(ctx, params)
		if err != nil {
			return "", err
		}
		return reply.Content[0].Text, nil
	}
	events := sdk.Messages.NewStreaming(ctx, params)
	defer events.Close()
	for events.Next() {
		answer += events.Current().Delta.Text
	}
	return answer, events.Err()
}

func askGemini(ctx context.Context, client *http.Client, url string, stream bool) (answer string, err error) {
	sdk, err := genai.NewClient(ctx, &genai.ClientConfig{HTTPClient: client, APIKey: key, Backend: genai.BackendGeminiAPI, HTTPOptions: genai.HTTPOptions{BaseURL: url}})
	if err != nil {
		return "", err
	}
	if !stream {
		reply, err := sdk.Models.GenerateContent(ctx, "m", genai.Text(question), nil)
		if err != nil {
			return "", err
		}
		return reply.Text(), nil
	}
	for chunk, err := range sdk.Models.GenerateContentStream(ctx, "m", genai.Text(question), nil) {
		if err != nil {
			return answer, err
		}
		answer += chunk.Text()
	}
	return answer, nil
}

func askGoOpenAI(ctx context.Context, client *http.Client, url string, stream bool) (answer string, err error) {
	cfg := goopenai.DefaultConfig(key)
	cfg.HTTPClient, cfg.BaseURL = client, url+"/v1"
	sdk := goopenai.NewClientWithConfig(cfg)
	request := goopenai.ChatCompletionRequest{Model: "m", Messages: []goopenai.ChatCompletionMessage{{Role: goopenai.ChatMessageRoleUser, Content: question}}}
	if !stream {
		reply, err := sdk.CreateChatCompletion(ctx, request)
		if err != nil {
			return "", err
		}
		return reply.Choices[0].Message.Content, nil
	}
	chunks, err := sdk.CreateChatCompletionStream(ctx, request)
	if err != nil {
		return "", err
	}
	defer chunks.Close()
	for {
		chunk, err := chunks.Recv()
		if errors.Is(err, io.EOF) {
			return answer, nil
		} else if err != nil {
			return answer, err
		}
		for _, choice := range chunk.Choices {
			answer += choice.Delta.Content
		}
	}
}

package sdk_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"testing"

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

// An sdk is a client, and the API that it calls.
type sdk struct {
	ask   ask
	mock  mock
	style fake.Style
	setup func(*testing.T) // if it needs any

	askOnce ask // with its own retries turned off, if it would retry a BusyError

	signs       bool // its credential is a signature, which no key can stand in for
	hidesErrors bool // it puts a text of its own in place of a transport's error
}

var sdks = map[string]sdk{
	"openai-go":              {ask: askOpenAI, askOnce: askOpenAIOnce, mock: native, style: fake.OpenAI},
	"openai-go on Azure":     {ask: askAzure, askOnce: askAzureOnce, mock: azureMock("m"), style: fake.Azure},
	"anthropic-sdk-go":       {ask: askAnthropic, askOnce: askAnthropicOnce, mock: native, style: fake.Anthropic},
	"genai":                  {ask: askGemini, mock: native, style: fake.Gemini},
	"genai on Vertex":        {ask: askVertex, mock: vertexMock},
	"go-openai":              {ask: askGoOpenAI, mock: native, style: fake.OpenAI},
	"bedrock Converse":       {ask: askBedrock(converse), mock: bedrockMock(east), signs: true},
	"bedrock Invoke Claude":  {ask: askBedrock(invokeClaude), mock: bedrockMock(east), signs: true},
	"bedrock Invoke Mistral": {ask: askBedrock(invokeMistral), mock: bedrockMock(east), signs: true},
	"ollama":                 {ask: askOllama, mock: ollamaMock},
	"ollama signed":          {ask: askOllama, mock: ollamaMock, setup: signInToOllama, signs: true},
	"langchaingo":            {ask: askLangChain, mock: native, style: fake.OpenAI, hidesErrors: true},
	"eino":                   {ask: askEino, mock: native, style: fake.OpenAI},
}

func newOpenAI(client *http.Client, url string) openai.Client {
	return openai.NewClient(option.WithHTTPClient(client), option.WithBaseURL(url+"/v1"), option.WithAPIKey(key))
}

func askOpenAI(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	return chat(ctx, newOpenAI(client, url), stream)
}

func chat(ctx context.Context, sdk openai.Client, stream bool) (answer string, err error) {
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

func newAnthropic(client *http.Client, url string) anthropic.Client {
	return anthropic.NewClient(anthropicoption.WithHTTPClient(client), anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey(key))
}

func askAnthropic(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	return message(ctx, newAnthropic(client, url), stream)
}

func message(ctx context.Context, sdk anthropic.Client, stream bool) (answer string, err error) {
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

func newGemini(ctx context.Context, client *http.Client, url string) (*genai.Client, error) {
	return genai.NewClient(ctx, &genai.ClientConfig{HTTPClient: client, APIKey: key, Backend: genai.BackendGeminiAPI, HTTPOptions: genai.HTTPOptions{BaseURL: url}})
}

func askGemini(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	sdk, err := newGemini(ctx, client, url)
	if err != nil {
		return "", err
	}
	return generate(ctx, sdk, stream)
}

func generate(ctx context.Context, sdk *genai.Client, stream bool) (answer string, err error) {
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
	cfg.HTTPClient = client
	cfg.BaseURL = url + "/v1"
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

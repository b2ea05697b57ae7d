package sdk_test

import (
	"context"
	"net/http"

	einoopenai "github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/schema"
	"github.com/tmc/langchaingo/llms"
	langchainopenai "github.com/tmc/langchaingo/llms/openai"
)

func askLangChain(ctx context.Context, client *http.Client, url string, stream bool) (answer string, err error) {
	model, err := langchainopenai.New(langchainopenai.WithHTTPClient(client),
		langchainopenai.WithBaseURL(url+"/v1"), langchainopenai.WithToken(key), langchainopenai.WithModel("m"))
	if err != nil {
		return "", err
	}
	if !stream {
		return llms.GenerateFromSinglePrompt(ctx, model, question)
	}
	_, err = llms.GenerateFromSinglePrompt(ctx, model, question, llms.WithStreamingFunc(func(_ context.Context, chunk []byte) error {
		answer += string(chunk)
		return nil
	}))
	return answer, err
}

func askEino(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	model, err := einoopenai.NewChatModel(ctx, &einoopenai.ChatModelConfig{HTTPClient: client, BaseURL: url + "/v1", APIKey: key, Model: "m"})
	if err != nil {
		return "", err
	}
	messages := []*schema.Message{schema.UserMessage(question)}
	if !stream {
		reply, err := model.Generate(ctx, messages)
		if err != nil {
			return "", err
		}
		return reply.Content, nil
	}
	chunks, err := model.Stream(ctx, messages)
	if err != nil {
		return "", err
	}
	reply, err := schema.ConcatMessageStream(chunks)
	if err != nil {
		return "", err
	}
	return reply.Content, nil
}

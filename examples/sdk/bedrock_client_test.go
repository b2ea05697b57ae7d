package sdk_test

import (
	"context"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime/types"
	"github.com/tidwall/gjson"
)

const (
	east = "us-east-1"
	west = "us-west-2"
)

var awsKey = aws.Credentials{AccessKeyID: key, SecretAccessKey: "secret"}

// static stands in for the credentials of config.LoadDefaultConfig.
func static(creds aws.Credentials) aws.CredentialsProvider {
	return aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return creds, nil })
}

func newBedrock(client *http.Client, url string, options ...func(*bedrockruntime.Options)) *bedrockruntime.Client {
	cfg := aws.Config{Region: east, BaseEndpoint: &url, Credentials: static(awsKey)}
	cfg.HTTPClient = client
	return bedrockruntime.NewFromConfig(cfg, options...)
}

// An operation puts the question to a model on Bedrock.
type operation func(ctx context.Context, sdk *bedrockruntime.Client, model string, stream bool) (string, error)

func askBedrock(op operation) ask {
	return func(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
		return op(ctx, newBedrock(client, url), "m", stream)
	}
}

func bedrockMessages(text string) []types.Message {
	return []types.Message{{Role: types.ConversationRoleUser, Content: []types.ContentBlock{&types.ContentBlockMemberText{Value: text}}}}
}

func converse(ctx context.Context, sdk *bedrockruntime.Client, model string, stream bool) (answer string, err error) {
	if !stream {
		reply, err := sdk.Converse(ctx, &bedrockruntime.ConverseInput{ModelId: &model, Messages: bedrockMessages(question)})
		if err != nil {
			return "", err
		}
		return reply.Output.(*types.ConverseOutputMemberMessage).Value.Content[0].(*types.ContentBlockMemberText).Value, nil
	}
	reply, err := sdk.ConverseStream(ctx, &bedrockruntime.ConverseStreamInput{ModelId: &model, Messages: bedrockMessages(question)})
	if err != nil {
		return "", err
	}
	events := reply.GetStream()
	defer events.Close()
	for event := range events.Events() {
		if delta, ok := event.(*types.ConverseStreamOutputMemberContentBlockDelta); ok {
			answer += delta.Value.Delta.(*types.ContentBlockDeltaMemberText).Value
		}
	}
	return answer, events.Err()
}

// InvokeModel speaks each model's own format. Claude's repeats the usage that
// Bedrock reports, and Mistral's has none.
var (
	invokeClaude = invoke(`{"anthropic_version":"bedrock-2023-05-31","max_tokens":100,"messages":[{"role":"user","content":"`+question+`"}]}`,
		"content.0.text", "delta.text")
	invokeMistral = invoke(`{"prompt":"`+question+`","max_tokens":100}`, "outputs.0.text", "outputs.0.text")
)

// invoke sends body, and finds the text at the given paths of a reply and of a chunk.
func invoke(body, inReply, inChunk string) operation {
	return func(ctx context.Context, sdk *bedrockruntime.Client, model string, stream bool) (answer string, err error) {
		contentType := aws.String("application/json")
		if !stream {
			reply, err := sdk.InvokeModel(ctx, &bedrockruntime.InvokeModelInput{ModelId: &model, ContentType: contentType, Body: []byte(body)})
			if err != nil {
				return "", err
			}
			return gjson.GetBytes(reply.Body, inReply).Str, nil
		}
		reply, err := sdk.InvokeModelWithResponseStream(ctx, &bedrockruntime.InvokeModelWithResponseStreamInput{ModelId: &model, ContentType: contentType, Body: []byte(body)})
		if err != nil {
			return "", err
		}
		events := reply.GetStream()
		defer events.Close()
		for event := range events.Events() {
			answer += gjson.GetBytes(event.(*types.ResponseStreamMemberChunk).Value.Bytes, inChunk).Str
		}
		return answer, events.Err()
	}
}

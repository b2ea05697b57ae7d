package main

import (
	"context"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime/types"

	"github.com/llmpace/llmpace/pool"
)

func newBedrockClient(ctx context.Context, p *pool.Pool) (*bedrockruntime.Client, error) {
	cfg, err := config.LoadDefaultConfig(ctx) // finds your region and credentials
	if err != nil {
		return nil, err
	}
	cfg.HTTPClient = p.Client()
	return bedrockruntime.NewFromConfig(cfg), nil
}

func askBedrock(ctx context.Context, client *bedrockruntime.Client, prompt string) (string, error) {
	reply, err := client.Converse(ctx, &bedrockruntime.ConverseInput{
		ModelId: aws.String("us.anthropic.claude-haiku-4-5-20251001-v1:0"),
		Messages: []types.Message{{
			Role:    types.ConversationRoleUser,
			Content: []types.ContentBlock{&types.ContentBlockMemberText{Value: prompt}},
		}},
	})
	if err != nil {
		return "", err
	}
	var answer strings.Builder
	if message, ok := reply.Output.(*types.ConverseOutputMemberMessage); ok {
		for _, block := range message.Value.Content {
			if text, ok := block.(*types.ContentBlockMemberText); ok {
				answer.WriteString(text.Value)
			}
		}
	}
	return answer.String(), nil
}

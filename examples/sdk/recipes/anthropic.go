package main

import (
	"context"
	"strings"
	"time"

	"github.com/anthropics/anthropic-sdk-go/v2"
	"github.com/anthropics/anthropic-sdk-go/v2/option"

	"github.com/llmpace/llmpace/pool"
)

func newAnthropicClient(p *pool.Pool) anthropic.Client {
	return anthropic.NewClient( // reads ANTHROPIC_API_KEY
		option.WithHTTPClient(p.Client()),
		option.WithMaxRetries(0),             // the pool retries
		option.WithRequestTimeout(time.Hour), // longer than your longest queue
	)
}

func askClaude(ctx context.Context, client anthropic.Client, prompt string) (string, error) {
	reply, err := client.Messages.New(ctx, anthropic.MessageNewParams{
		Model:     "claude-haiku-4-5",
		MaxTokens: 1024,
		Messages:  []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock(prompt))},
	})
	if err != nil {
		return "", err
	}
	var answer strings.Builder
	for _, block := range reply.Content {
		answer.WriteString(block.Text)
	}
	return answer.String(), nil
}

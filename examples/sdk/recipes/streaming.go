package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/pool"
)

func main() {
	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	// The SDK reads OPENAI_API_KEY. The pool retries, so the SDK need not.
	client := openai.NewClient(option.WithHTTPClient(p.Client()), option.WithMaxRetries(0))
	if err := stream(context.Background(), client, "Name a river.", os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func stream(ctx context.Context, client openai.Client, prompt string, w io.Writer) error {
	chunks := client.Chat.Completions.NewStreaming(ctx, openai.ChatCompletionNewParams{
		Model:    "gpt-4o-mini",
		Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(prompt)},
		// Without this, OpenAI does not tell the pool how many tokens the stream used.
		StreamOptions: openai.ChatCompletionStreamOptionsParam{IncludeUsage: openai.Bool(true)},
	})
	defer chunks.Close() // frees the slot, even if you stop reading early
	for chunks.Next() {
		for _, choice := range chunks.Current().Choices {
			if _, err := fmt.Fprint(w, choice.Delta.Content); err != nil {
				return err
			}
		}
	}
	return chunks.Err()
}

package main

import (
	"context"

	"google.golang.org/genai"

	"github.com/llmpace/llmpace/pool"
)

func newGeminiClient(ctx context.Context, p *pool.Pool) (*genai.Client, error) {
	return genai.NewClient(ctx, &genai.ClientConfig{ // reads GEMINI_API_KEY
		Backend:    genai.BackendGeminiAPI,
		HTTPClient: p.Client(),
	})
}

func askGemini(ctx context.Context, client *genai.Client, prompt string) (string, error) {
	reply, err := client.Models.GenerateContent(ctx, "gemini-2.5-flash", genai.Text(prompt), nil)
	if err != nil {
		return "", err
	}
	return reply.Text(), nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"net/http"
	"time"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/pool"
)

const answerWithin = 30 * time.Second // as long as a person will wait

func askHandler(p *pool.Pool) http.HandlerFunc {
	// With its own retries, the SDK would try a refused call twice more.
	client := openai.NewClient(option.WithHTTPClient(p.Client()), option.WithMaxRetries(0))

	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), answerWithin)
		defer cancel()
		ctx = pool.WithTenant(ctx, r.Header.Get("X-Customer")) // take yours from the login
		ctx = pool.WithPriority(ctx, pool.High)                // give background work pool.Low

		reply, err := client.Chat.Completions.New(ctx, openai.ChatCompletionNewParams{
			Model:    "gpt-4o-mini",
			Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(r.FormValue("prompt"))},
		})
		busy, isBusy := errors.AsType[*pool.BusyError](err)
		switch {
		case isBusy: // first, since it may match context.DeadlineExceeded too
			w.Header().Set("Retry-After", fmt.Sprint(max(1, math.Ceil(busy.RetryAfter.Seconds()))))
			http.Error(w, "too many requests", http.StatusTooManyRequests)
		case errors.Is(err, context.DeadlineExceeded):
			http.Error(w, "the model took too long", http.StatusGatewayTimeout)
		case err != nil || len(reply.Choices) == 0:
			log.Println("no answer:", err)
			http.Error(w, "the model is unavailable", http.StatusBadGateway)
		default:
			fmt.Fprintln(w, reply.Choices[0].Message.Content)
		}
	}
}

// Package tokens tells what an LLM request will cost, and what it did.
//
// [Estimate] reads a request body and a [Meter] reads a reply. They know the
// formats of OpenAI, Anthropic, Gemini, Bedrock, Cohere, Ollama and llama.cpp, and
// need no vocabulary. For exact counts, see the tiktoken package below this one.
package tokens

import "github.com/llmpace/llmpace/internal/estimate"

// Media is the cost of an image, a sound or a file of which nothing more can be told.
const Media = estimate.Media

// A Counter counts the tokens of a text. It must be safe for concurrent use.
type Counter interface {
	Count(model, text string) int
}

// A Request is what a body tells about a call before it is made.
type Request struct {
	Model string

	// Input is the estimated size of the prompt, with system text, tools and media.
	Input int

	// MaxOutput is the cap on output times the number of candidates, or 0 if
	// the request sets none.
	MaxOutput int

	// Stateful is true if the request refers to something that the provider
	// stores, such as an uploaded file or a previous response.
	Stateful bool
}

// Estimate reads a request body. Text is counted by c or, if that is nil, by an
// approximation that is usually within 25% of OpenAI's o200k tokenizer. Tools, images,
// sounds and documents cost what the model's maker charges for them. A body in an
// unknown format gets a rough figure.
func Estimate(body []byte, c Counter) Request {
	r := estimate.Of(body, "", c)
	return Request{Model: r.Model, Input: r.Input, MaxOutput: r.MaxOutput, Stateful: r.Stateful}
}

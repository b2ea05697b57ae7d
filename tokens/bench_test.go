package tokens_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/llmpace/llmpace/tokens"
)

const line = `Most of the \"passengers\" spend the crossing asleep, or arguing about diesel.\n`

func BenchmarkEstimate(b *testing.B) {
	const tool = `{"name":"book","description":"Books a seat on a ferry.","input_schema":{"type":"object","properties":{"port":{"type":"string"}},"required":["port"]}},`
	for name, body := range map[string]string{
		"one long message":    `{"messages":[{"role":"user","content":"` + strings.Repeat(line, 50) + `"}]}`,
		"tiny messages":       `{"messages":[` + strings.Repeat(`{"role":"user","content":"`+line+`"},`, 100) + `{}]}`,
		"many short messages": `{"messages":[` + strings.Repeat(`{"role":"user","content":"`+strings.Repeat(line, 3)+`"},`, 100) + `{}]}`,
		"one short message":   `{"model":"gpt-4o","messages":[{"role":"user","content":"` + line + `"}],"max_tokens":100}`,
		"tools":               `{"model":"claude-haiku-4-5","messages":[{"role":"user","content":"` + line + `"}],"tools":[` + strings.Repeat(tool, 20) + `{}]}`,
		"an image": `{"model":"gpt-4o","messages":[{"role":"user","content":[{"type":"image_url","image_url":{"url":"data:image/png;base64,` +
			`iVBORw0KGgoAAAANSUhEUgAABAAAAAQACAIAAADwf7zU` + strings.Repeat("QUJD", 50_000) + `"}}]}]}`,
	} {
		b.Run(name, func(b *testing.B) {
			body := []byte(body)
			b.SetBytes(int64(len(body)))
			for b.Loop() {
				tokens.Estimate(body, nil)
			}
		})
	}
}

func BenchmarkMeter(b *testing.B) {
	const (
		usage = `"usage":{"prompt_tokens":1000,"completion_tokens":200,"total_tokens":1200,"prompt_tokens_details":{"cached_tokens":0,"audio_tokens":0},` +
			`"completion_tokens_details":{"reasoning_tokens":0,"audio_tokens":0,"accepted_prediction_tokens":0,"rejected_prediction_tokens":0}}`
		head  = `{"id":"chatcmpl-1","object":"chat.completion","created":1700000000,"model":"gpt-4o","service_tier":"default","choices":[{"index":0,`
		chunk = `data: ` + head + `"delta":{"content":" ferry"},"logprobs":null,"finish_reason":null}],"usage":null}` + "\n\n"
		delta = "event: content_block_delta\n" + `data: {"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":" the ferry"}}` + "\n\n"
		part  = `data: {"candidates": [{"content": {"parts": [{"text": "` + line + `"}],"role": "model"},"index": 0}],"usageMetadata": {"promptTokenCount": 9,` +
			`"candidatesTokenCount": 15,"totalTokenCount": 24,"promptTokensDetails": [{"modality": "TEXT","tokenCount": 9}]},"modelVersion": "gemini"}` + "\n\n"
	)
	for name, parts := range map[string][]string{
		"short reply":      {`{"choices":[{"message":{"role":"assistant","content":"hi"}}],"usage":{"prompt_tokens":9,"completion_tokens":5,"total_tokens":14}}`},
		"plain reply":      {head + `"message":{"role":"assistant","content":"` + strings.Repeat(line, 12) + `"},"finish_reason":"stop"}],` + usage + `}`},
		"embeddings":       {`{"data":[{"embedding":[` + strings.Repeat("-0.012345678,", 1536) + `0]}],"usage":{"prompt_tokens":9,"total_tokens":9}}`},
		"openai stream":    append(slices.Repeat([]string{chunk}, 200), `data: {"choices":[],`+usage+"}\n\n"),
		"stream in one go": {strings.Repeat(chunk, 200) + `data: {"choices":[],` + usage + "}\n\n"},
		"anthropic stream": append(slices.Repeat([]string{delta}, 200), `data: {"type":"message_delta","usage":{"output_tokens":40}}`+"\n\n"),
		"gemini stream":    slices.Repeat([]string{part}, 20),
	} {
		b.Run(name, func(b *testing.B) {
			var writes [][]byte
			for _, part := range parts {
				writes = append(writes, []byte(part))
			}
			b.SetBytes(int64(len(strings.Join(parts, ""))))
			for b.Loop() {
				var m tokens.Meter
				for _, part := range writes {
					_, _ = m.Write(part)
				}
				m.Usage()
			}
		})
	}
}

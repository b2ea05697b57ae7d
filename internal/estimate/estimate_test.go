package estimate_test

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/estimate"
)

// free counts no text, so that the figures below are those of tools and media alone.
type free struct{}

func (free) Count(string, string) int { return 0 }

func encode(file []byte) string { return base64.StdEncoding.EncodeToString(file) }

func png(width, height uint32) string {
	file := binary.BigEndian.AppendUint32([]byte("\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR"), width)
	return encode(binary.BigEndian.AppendUint32(file, height))
}

// wav has only the header of a sound of 1,000 bytes a second.
func wav(seconds uint32) string {
	return encode(binary.LittleEndian.AppendUint32([]byte("RIFF....WAVEfmt \x10\x00\x00\x00........\xe8\x03\x00\x00....data"), 1000*seconds))
}

var (
	tenPages = encode([]byte("%PDF-1.4 <</Kids[3 0 R]/Count 10>> trailer"))
	movie    = encode([]byte("\x00\x00\x00\x0cftypisom\x00\x00\x00\x1cmvhd\x00...........\x00\x00\x00\x01\x00\x00\x00\x0a.."))
)

// These have no roles, which would add to the figures.
func openAI(part string) string  { return `{"messages":[{"content":[` + part + `]}]}` }
func imageURL(url string) string { return openAI(`{"image_url":{"url":"` + url + `"}}`) }
func claude(file string) string {
	return openAI(`{"source":{"media_type":"x","data":"` + file + `"}}`)
}
func gemini(file string) string {
	return `{"contents":[{"parts":[{"inlineData":{"data":"` + file + `"}}]}]}`
}
func dataURL(file string) string { return "data:x/y;base64," + file }

var costs = []struct {
	name, model, body string
	input, rough      int
}{
	{"one tile", "gpt-4o", imageURL(dataURL(png(300, 200))), 255, 0},
	{"shrunk to four tiles", "gpt-4o", imageURL(dataURL(png(1024, 1024))), 765, 0},
	{"shrunk twice", "openai/gpt-4o-mini", imageURL(dataURL(png(2048, 4096))), 1105, 305},
	{"low detail", "gpt-4o", openAI(`{"detail":"low","image_url":"` + dataURL(png(4096, 4096)) + `"}`), 85, 0},
	{"low detail of no size", "gpt-4o", openAI(`{"detail":"low","image_url":"` + dataURL(png(0, 0)) + `"}`), 85, 0},
	{"low detail elsewhere", "vision", openAI(`{"detail":"low","image_url":"` + dataURL(png(4096, 4096)) + `"}`), 421, 0},
	{"model behind a deployment", "vision", `{"model":"gpt4o","images":["` + png(300, 200) + `"]}`, 255, 0},
	{"patches", "gpt-4.1-mini", imageURL(dataURL(png(320, 320))), 162, 0},
	{"linked image", "gpt-4o", imageURL("https://x.test/a?b"), 425, 0},
	{"claude's image", "", claude(png(280, 560)), 200, 0},
	{"claude's largest", "claude-sonnet-4-5", claude(png(4000, 3000)), 1568, 768},
	{"gemini 2's image", "gemini-2.5-flash", gemini(png(64, 64)), 258, 0},
	{"gemini 3's image", "gemini-3-pro", gemini(png(64, 64)), 1120, 320},
	{"another's image", "photo1", `{"images":["` + png(280, 280) + `"]}`, 160, 0},

	{"a word", "gpt-audio", openAI(`{"input_audio":{"data":"` + wav(1) + `","format":"wav"}}`), 10, 10},
	{"an hour", "gemini-2.5-pro", gemini(wav(3600)), 108_000, 108_000},
	{"a clip", "gemini-2.5-pro", gemini(movie), 2950, 2950},
	{"ten pages", "claude-opus-4-1", claude(tenPages), 18_000, 18_000},
	{"linked pdf", "gemini-2.5-pro", openAI(`{"file_url":"https://x.test/A.PDF"}`), 258, 258},
	{"linked file", "", openAI(`{"source":{"url":"https://x.test/a"}}`), estimate.Media, estimate.Media},
	{"file under a key for text", "", `{"input":"` + dataURL("QUJD") + `"}`, estimate.Media, estimate.Media},
	{"address in a tool's input", "", openAI(`{"input":{"url":"https://x.test/a","image":"nginx"}}`), 4, 0},

	{"claude's tools", "us.anthropic.claude-haiku-4-5-v1:0", `{"tools":[{"name":"a"}]}`, 543, 0},
	{"claude by its keys", "", `{"tools":[{"name":"a","input_schema":{"type":"object"}}]}`, 348, 0},
	{"tools on bedrock", "", `{"toolConfig":{"tools":[{"toolSpec":{"name":"a"}}]}}`, 343, 0},
	{"deferred tool", "claude-haiku-4-5", `{"tools":[{"name":"a"},{"name":"b","defer_loading":true,"description":"c"}]}`, 543, 0},
	{"no tools", "claude-haiku-4-5", `{"tools":[]}`, 0, 0},
	{"a tool's result", "claude-haiku-4-5", openAI(`{"tool_use_id":"t"}`), 30, 0},
	{"claude's search", "claude-haiku-4-5", `{"tools":[{"type":"web_search_20250305","name":"web_search"}]}`, 2243, 1700},
	{"openai's search", "gpt-5", `{"tools":[{"type":"web_search"}]}`, 4400, 4400},
	{"search of a search model", "gpt-4o-search-preview", `{"web_search_options":{"search_context_size":"low"},"mcp_servers":null}`, 0, 0},
	{"thinking", "claude-haiku-4-5", `{"thinking":{"type":"enabled","budget_tokens":2000}}`, 29, 29},
	{"mcp", "claude-haiku-4-5", `{"mcp_servers":[{"type":"url"}]}`, 700, 700},
}

func TestToolsAndMediaCostWhatTheirMakerCharges(t *testing.T) {
	for _, c := range costs {
		r := estimate.Of([]byte(c.body), c.model, free{})
		assert.Equal(t, []int{c.input, c.rough}, []int{r.Input, r.Rough}, c.name)
	}
}

func TestWhatTheModelDoesNotReadCostsNothing(t *testing.T) {
	const chat = `{"messages":[{"role":"user","content":"When is the ferry?"%s}]%s}`
	bare := estimate.Of(fmt.Appendf(nil, chat, "", ""), "", nil)
	for _, extra := range [][2]string{
		{`,"thought_signature":"` + strings.Repeat("QUJD", 300) + `"`, ""},
		{`,"call_id":"call_123","status":"completed"`, ""},
		{"", `,"service_tier":"flex","include":["reasoning.encrypted_content"],"tool_choice":{"type":"auto"},"seed":7`},
	} {
		assert.Equal(t, bare, estimate.Of(fmt.Appendf(nil, chat, extra[0], extra[1]), "", nil), extra)
	}
}

func TestPromptUnderAnUnknownKeyCounts(t *testing.T) {
	for _, body := range []string{`{"texts":["ferry"]}`, `{"texts":["the ferry"],"input":""}`, `{"texts":["渡轮"],"input":""}`, `{"input":[7]}`, "ferry"} {
		assert.Positive(t, estimate.Of([]byte(body), "", nil).Input, body)
	}
}

func TestDataCountsWhateverItsKeys(t *testing.T) {
	rows := strings.Repeat(`{"status":"open","price":1234},`, 100) + "{}"
	fields := strings.Repeat(`"port":{"type":"string","enum":["north","south"]},`, 50) + `"x":{}`
	for _, body := range []string{
		`{"contents":[{"parts":[{"functionResponse":{"response":{"rows":[` + rows + `]}}}]}]}`,
		`{"input":"a","text":{"format":{"type":"json_schema","schema":{"properties":{` + fields + `}}}}}`,
		claude(strings.Repeat(`7,north,12\n`, 100)),
	} {
		bytesPerToken := float64(len(body)) / float64(estimate.Of([]byte(body), "", nil).Input)
		assert.True(t, 2 < bytesPerToken && bytesPerToken < 6, "%.1f for %.80s", bytesPerToken, body)
	}
}

func FuzzOf(f *testing.F) {
	for _, c := range costs {
		f.Add(c.body, c.model)
	}
	f.Add(`{"model":"m","prompt":"`+strings.Repeat(`Паром \u6e21 🙂 1.\n\t\\`, 40)+`","max_tokens":1e2,"options":{"n":2},"container":"c"}`, "")
	f.Fuzz(func(t *testing.T, body, model string) {
		for _, c := range []estimate.Counter{nil, free{}} {
			r := estimate.Of([]byte(body), model, c)
			require.True(t, 0 <= r.Rough && r.Rough <= r.Input && r.MaxOutput >= 0, "%+v", r)
		}
	})
}

func ExampleOf() {
	body := []byte(`{"contents":[{"role":"user","parts":[{"inlineData":{"mimeType":"image/gif","data":"R0lGODlhgALgAQAAAA=="}}]}]}`)
	fmt.Println(estimate.Of(body, "gemini-2.5-flash", nil).Input, estimate.Of(body, "gemini-3-pro", nil).Input)
	// Output: 259 1121
}

package fake

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// Answer is the text of every answer, whatever number of tokens it counts as.
const Answer = "Slow and steady."

// OutputHeader says how many tokens a request's answer counts as.
const OutputHeader = "Fake-Output-Tokens"

// DelayHeader holds a duration that a request's answer takes on top of its tokens' time.
const DelayHeader = "Fake-Delay"

// A format is the shape of an API's requests and replies.
type format int

const (
	chatFormat format = iota
	messagesFormat
	geminiFormat
)

// A job is a request, as far as limits and replies depend on it.
type job struct {
	format                   format
	stream                   bool
	model                    string
	input, maxOutput, output int // input is as metered, with nothing cached
	delay                    time.Duration
	prefixes                 []prefix // of its messages, shortest first, if the provider caches
	cached                   int      // the part of input that was found in the cache
	unmetered                int      // input that is reported on top
}

// read takes in and closes the body of req. The job is nil if it makes no sense.
func (p *Provider) read(req *http.Request) (*job, error) {
	var body bytes.Buffer
	if req.Body != nil {
		defer req.Body.Close()
		body.Grow(int(min(max(req.ContentLength, 0), 1<<20)) + bytes.MinRead)
		if _, err := body.ReadFrom(req.Body); err != nil {
			return nil, err
		}
	}
	j, known := &job{input: p.tokens(body.Len()) + 1}, false
	switch path := req.URL.Path; {
	case strings.HasSuffix(path, "/messages"):
		j.format = messagesFormat
	case strings.HasSuffix(path, "enerateContent"):
		j.format, j.stream = geminiFormat, strings.Contains(path, ":stream")
	}
	gjson.Parse(body.String()).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "messages", "contents":
			known = value.IsArray()
			p.readMessages(j, value)
		case "model":
			j.model = value.Str
		case "stream":
			j.stream = value.Bool()
		case "max_tokens", "max_completion_tokens":
			j.maxOutput = int(value.Int())
		case "generationConfig":
			j.maxOutput = int(value.Get("maxOutputTokens").Int())
		}
		return true
	})
	if !known {
		return nil, nil
	}
	j.output, _ = strconv.Atoi(req.Header.Get(OutputHeader))
	j.output = cmp.Or(j.output, 20)
	j.maxOutput = cmp.Or(j.maxOutput, j.output)
	j.output = min(j.output, j.maxOutput)
	j.delay, _ = time.ParseDuration(req.Header.Get(DelayHeader))
	return j, nil
}

func (p *Provider) tokens(size int) int { return int(float64(size) / p.cfg.BytesPerToken) }

// readMessages finds what makes the meters differ from the usage.
func (p *Provider) readMessages(j *job, messages gjson.Result) {
	if p.cfg.Caches {
		j.prefixes = p.prefixes(messages)
	}
	if image := p.cfg.Image; image != (Image{}) {
		n := len(messages.Get(`#.content.#(type=="image_url")#|@flatten`).Array())
		j.input += n * image.Metered
		j.unmetered = n * (image.Reported - image.Metered)
	}
}

func keyOf(req *http.Request) string {
	h := req.Header
	return cmp.Or(strings.TrimPrefix(h.Get("Authorization"), "Bearer "), h.Get("X-Api-Key"), h.Get("Api-Key"), h.Get("X-Goog-Api-Key"))
}

// inputUsage returns the fields that report the prompt.
func (j *job) inputUsage() string {
	whole := j.input + j.unmetered
	name, cached := "prompt_tokens", `,"prompt_tokens_details":{"cached_tokens":%d}`
	switch j.format {
	case messagesFormat:
		name, cached = "input_tokens", `,"cache_read_input_tokens":%d`
		whole -= j.cached // Anthropic reports the two apart
	case geminiFormat:
		name, cached = "promptTokenCount", `,"cachedContentTokenCount":%d`
	}
	fields := fmt.Sprintf(`%q:%d`, name, whole)
	if j.cached > 0 {
		fields += fmt.Sprintf(cached, j.cached)
	}
	return fields
}

func (j *job) usage() string {
	total := j.input + j.unmetered + j.output
	if j.format == geminiFormat {
		return fmt.Sprintf(`"usageMetadata":{%s,"candidatesTokenCount":%d,"totalTokenCount":%d}`, j.inputUsage(), j.output, total)
	}
	return fmt.Sprintf(`"usage":{%s,"completion_tokens":%d,"total_tokens":%d}`, j.inputUsage(), j.output, total)
}

func (j *job) reply() string {
	switch j.format {
	case messagesFormat:
		return fmt.Sprintf(`{"id":"msg_1","type":"message","role":"assistant","content":[{"type":"text","text":%q}],"stop_reason":"end_turn",`+
			`"usage":{%s,"output_tokens":%d}}`, Answer, j.inputUsage(), j.output)
	case geminiFormat:
		return fmt.Sprintf(`{"candidates":[{"content":{"role":"model","parts":[{"text":%q}]},"finishReason":"STOP"}],%s}`, Answer, j.usage())
	}
	return fmt.Sprintf(`{"id":"chatcmpl-1","object":"chat.completion","choices":[{"index":0,"message":{"role":"assistant","content":%q},`+
		`"finish_reason":"stop"}],%s}`, Answer, j.usage())
}

// events returns a streamed reply in parts, the first of which has some content.
func (j *job) events() (parts []string) {
	data := func(format string, args ...any) string { return "data: " + fmt.Sprintf(format, args...) + "\n\n" }
	named := func(name, fields string) string { return "event: " + name + "\n" + data(`{"type":%q%s}`, name, fields) }
	for _, word := range strings.SplitAfter(Answer, " ") {
		switch j.format {
		case messagesFormat:
			parts = append(parts, named("content_block_delta", fmt.Sprintf(`,"index":0,"delta":{"type":"text_delta","text":%q}`, word)))
		case geminiFormat:
			parts = append(parts, data(`{"candidates":[{"content":{"role":"model","parts":[{"text":%q}]}}],%s}`, word, j.usage()))
		default:
			parts = append(parts, data(`{"id":"chatcmpl-1","object":"chat.completion.chunk","choices":[{"index":0,"delta":{"content":%q}}]}`, word))
		}
	}
	switch last := &parts[len(parts)-1]; j.format {
	case messagesFormat:
		parts[0] = named("message_start", fmt.Sprintf(`,"message":{"id":"msg_1","role":"assistant","content":[],"usage":{%s,"output_tokens":1}}`, j.inputUsage())) +
			named("content_block_start", `,"index":0,"content_block":{"type":"text","text":""}`) + parts[0]
		*last += named("content_block_stop", `,"index":0`) +
			named("message_delta", fmt.Sprintf(`,"delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":%d}`, j.output)) + named("message_stop", "")
	case chatFormat:
		*last += data(`{"id":"chatcmpl-1","object":"chat.completion.chunk","choices":[],%s}`, j.usage()) + data("[DONE]")
	}
	return parts
}

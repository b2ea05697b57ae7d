package wire_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire"
)

const (
	chatURL = "https://home.test/v1/chat/completions"
	prompt  = `{"model":"small","messages":[{"role":"user","content":"one two three"}]}`

	responsesURL = "https://home.test/v1/responses"
	background   = `{"model":"small","input":"hi","background":true}`

	signed = "AWS4-HMAC-SHA256 Credential=AKID/20250101/eu/bedrock/aws4_request, Signature=abc"

	answer     = `{"choices":[{"text":"hi"}],"usage":{"prompt_tokens":7,"completion_tokens":2}}`
	overloaded = `{"error":{"type":"overloaded_error","message":"Overloaded"}}`

	pingEvent    = `data: {"type":"ping"}` + "\n\n"
	contentEvent = `data: {"choices":[{"delta":{"content":"hi"}}]}` + "\n\n"
	usageEvent   = `data: {"usage":{"prompt_tokens":7,"completion_tokens":2}}` + "\n\n"
	errorEvent   = "data: " + overloaded + "\n\n"
)

var errReset = errors.New("connection reset")

// header makes one from names and values in turn.
func header(pairs ...string) http.Header {
	h := http.Header{}
	for i := 0; i < len(pairs); i += 2 {
		h.Set(pairs[i], pairs[i+1])
	}
	return h
}

func mustParse(rawURL string) *url.URL {
	u, err := url.Parse(rawURL)
	if err != nil {
		panic(err)
	}
	return u
}

func post(rawURL, body string, headers ...string) *http.Request {
	return &http.Request{
		Method:        http.MethodPost,
		URL:           mustParse(rawURL),
		Header:        header(headers...),
		Body:          io.NopCloser(strings.NewReader(body)),
		ContentLength: int64(len(body)),
	}
}

func get(rawURL string) *http.Request {
	return &http.Request{Method: http.MethodGet, URL: mustParse(rawURL), Header: http.Header{}}
}

// words counts a token to a word.
type words struct{}

func (words) Count(_, text string) int { return len(strings.Fields(text)) }

// A request is one that has been read, with its description.
type request struct {
	*wire.Request
	wire.Description
}

// read returns req as a request that lasts as long as the test.
func read(t *testing.T, req *http.Request) request {
	t.Helper()
	r := new(wire.Request)
	t.Cleanup(r.Close)
	var d wire.Description
	err := r.Read(req, &wire.Settings{Counter: words{}}, &d)
	require.NoError(t, err)
	return request{r, d}
}

func readAll(t *testing.T, r io.Reader) string {
	t.Helper()
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(data)
}

// A server is a transport that answers from memory.
type server func(*http.Request) (*http.Response, error)

func (s server) RoundTrip(req *http.Request) (*http.Response, error) { return s(req) }

func serving(resp *http.Response) server {
	return func(*http.Request) (*http.Response, error) { return resp, nil }
}

func failing(err error) server {
	return func(*http.Request) (*http.Response, error) { return nil, err }
}

// outgoing returns what an attempt at r hands to its transport.
func outgoing(t *testing.T, r request, aim wire.Aim) (out *http.Request) {
	t.Helper()
	record := server(func(req *http.Request) (*http.Response, error) {
		out = req
		return reply(http.StatusOK, answer), nil
	})
	new(wire.Attempt).Send(t.Context(), nil, record, r.Request, aim)
	require.NotNil(t, out)
	return out
}

// A source is a body that notes how often it is closed.
type source struct {
	io.Reader
	closes int
}

func (s *source) Close() error {
	s.closes++
	return nil
}

// reply returns a response of known length.
func reply(status int, body string, headers ...string) *http.Response {
	return &http.Response{
		StatusCode:    status,
		Header:        header(headers...),
		Body:          &source{Reader: strings.NewReader(body)},
		ContentLength: int64(len(body)),
	}
}

// stream returns a 200 whose events come from each reader in turn.
func stream(parts ...io.Reader) *http.Response {
	return &http.Response{
		StatusCode:    http.StatusOK,
		Header:        header("Content-Type", "text/event-stream"),
		Body:          &source{Reader: io.MultiReader(parts...)},
		ContentLength: -1,
	}
}

func text(s string) io.Reader { return strings.NewReader(s) }

// A pause holds a body up until it is closed.
type pause chan struct{}

func (p pause) Read([]byte) (int, error) {
	<-p
	return 0, io.EOF
}

// An exchange is an attempt that has been sent and judged. It holds its own body.
type exchange struct {
	wire.Attempt
	result  wire.Result
	timeOut context.CancelFunc // ends the attempt, while its caller waits on
	cancels int                // how often the attempt said that it was done with its context
	ends    []wire.End
}

func (x *exchange) BodyEnded(e wire.End) { x.ends = append(x.ends, e) }

func (x *exchange) deliver() *http.Response { return x.Deliver(x) }

func try(t *testing.T, req *http.Request, s server, aim wire.Aim) *exchange {
	t.Helper()
	ctx, cancel := context.WithCancel(req.Context())
	t.Cleanup(cancel)
	x := &exchange{timeOut: cancel}
	x.Send(ctx, func() { x.cancels++ }, s, read(t, req).Request, aim)
	x.result = x.Judge(nil)
	return x
}

// chat tries a chat completion that gets resp.
func chat(t *testing.T, resp *http.Response) *exchange {
	t.Helper()
	return try(t, post(chatURL, prompt), serving(resp), wire.Aim{})
}

// renaming aims a chat completion at a target that has another model.
func renaming(model string) wire.Aim {
	aim := toward(wire.Target{})
	aim.Model = model
	return aim
}

// toward aims a chat completion at a target.
func toward(target wire.Target) wire.Aim {
	if target.Base == nil {
		target.Base = mustParse("https://other.test/v1")
	}
	return wire.Aim{Target: &target, Path: "/chat/completions"}
}

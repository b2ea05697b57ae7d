package wire_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/wire"
)

// provider prints what it is sent, and answers.
type provider struct{}

func (provider) RoundTrip(req *http.Request) (*http.Response, error) {
	defer req.Body.Close()
	body, _ := io.ReadAll(req.Body)
	fmt.Println("sent:", req.URL, req.Header.Get("Authorization"), string(body))

	const reply = `{"usage":{"prompt_tokens":7,"completion_tokens":2}}`
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(reply)), ContentLength: int64(len(reply))}, nil
}

// ledger prints what a reply cost.
type ledger struct{}

func (ledger) BodyEnded(e wire.End) {
	fmt.Println("ended:", e.Usage.Input, "in,", e.Usage.Output, "out")
}

// A call is read once, and sent to another endpoint than it names.
func Example() {
	req, _ := http.NewRequest(http.MethodPost, "https://home.test/v1/completions", strings.NewReader(`{"model":"small"}`))
	req.Header.Set("Authorization", "Bearer mine")

	var r wire.Request
	defer r.Close()
	var d wire.Description
	if err := r.Read(req, new(wire.Settings), &d); err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println("read:", d.Origin, d.Key, d.Model)

	base, _ := url.Parse("https://spare.test/v1")
	spare := &wire.Target{Base: base, Key: "spare"}
	var a wire.Attempt
	a.Send(req.Context(), nil, provider{}, &r, wire.Aim{Target: spare, Path: "/completions", Model: "big"})
	fmt.Println("judged:", a.Judge(nil).Class)

	resp := a.Deliver(ledger{})
	defer resp.Body.Close()
	_, _ = io.Copy(io.Discard, resp.Body)
	// Output:
	// read: home.test mine small
	// sent: https://spare.test/v1/completions Bearer spare {"model":"big"}
	// judged: ok
	// ended: 7 in, 2 out
}

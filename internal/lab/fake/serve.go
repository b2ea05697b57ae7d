package fake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"
)

// RoundTrip answers req in memory.
func (p *Provider) RoundTrip(req *http.Request) (*http.Response, error) {
	j, err := p.read(req)
	if err == nil {
		err = sleep(req.Context(), p.journey())
	}
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	p.counts.Requests++
	p.mu.Unlock()

	status := p.fault()
	switch {
	case status == Drop:
		return nil, errDropped
	case p.cfg.Key != "" && keyOf(req) != p.cfg.Key:
		status = http.StatusUnauthorized
	case j == nil:
		status = http.StatusBadRequest
	}
	h := http.Header{}
	if status != 0 {
		return p.reply(req, status, h, faultBody(status))
	}
	c, no, readings := p.admit(req.Context(), j)
	p.cfg.Style.tell(h, readings, j.stream, no != nil)
	if no != nil {
		return p.refuse(req, h, no)
	}
	return p.answer(req, c, h)
}

var errDropped = fmt.Errorf("fake: %w", io.ErrUnexpectedEOF)

// reply sends a whole reply on its way back.
func (p *Provider) reply(req *http.Request, status int, h http.Header, body string) (*http.Response, error) {
	if err := sleep(req.Context(), p.journey()); err != nil {
		return nil, err
	}
	if status == Drop {
		return nil, errDropped
	}
	return response(req, status, h, body), nil
}

func (p *Provider) refuse(req *http.Request, h http.Header, no *refusal) (*http.Response, error) {
	body := p.cfg.Style.refuse(h, p.cfg.RefuseWith, no)
	switch after := p.cfg.RetryAfter; {
	case after == NoRetryAfter:
		h.Del("Retry-After")
	case after > 0:
		h.Set("Retry-After", wholeSeconds(after))
	}
	return p.reply(req, p.cfg.RefuseWith, h, body)
}

// answer runs a call that was admitted. Its headers are stale by the time they arrive.
func (p *Provider) answer(req *http.Request, c *call, h http.Header) (*http.Response, error) {
	writing := time.Duration(c.output) * p.cfg.PerToken
	if c.stream {
		return p.answerInParts(req, c, h, writing)
	}
	p.work(c, p.cfg.FirstToken+writing)
	if err := c.end(); err != nil {
		return p.fail(req, h, err)
	}
	if p.cfg.ReadsLate {
		p.cfg.Style.tell(h, p.outputReadings(c.job), false, false)
	}
	return p.reply(req, http.StatusOK, h, c.reply())
}

func (p *Provider) answerInParts(req *http.Request, c *call, h http.Header, writing time.Duration) (*http.Response, error) {
	p.work(c, p.cfg.FirstToken)
	if sleep(c.ctx, p.journey()) != nil {
		return p.fail(req, h, c.end())
	}
	parts, resp := c.events(), response(req, http.StatusOK, h, "")
	h.Set("Content-Type", "text/event-stream")
	resp.ContentLength = -1
	resp.Body = &stream{call: c, part: parts[0], parts: parts[1:], gap: writing / time.Duration(len(parts)-1)}
	return resp, nil
}

// fail answers a call that was cut short before its reply began.
func (p *Provider) fail(req *http.Request, h http.Header, cause error) (*http.Response, error) {
	switch {
	case errors.Is(cause, errTimeout):
		h = http.Header{} // the proxy has none of the server's
		return p.reply(req, http.StatusGatewayTimeout, h, page(h, http.StatusGatewayTimeout))
	case errors.Is(cause, errOverflow):
		return p.reply(req, http.StatusInternalServerError, h, errorBody("server_error", "Context size has been exceeded."))
	}
	return nil, req.Context().Err()
}

// ServeHTTP answers req over a network.
func (p *Provider) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	resp, err := p.RoundTrip(req)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	defer resp.Body.Close()
	maps.Copy(w.Header(), resp.Header)
	w.WriteHeader(resp.StatusCode)
	for buf := make([]byte, 4096); err == nil; {
		var n int
		n, err = resp.Body.Read(buf)
		if _, _ = w.Write(buf[:n]); resp.ContentLength < 0 {
			_ = http.NewResponseController(w).Flush() // if the client is gone, the next read says so
		}
	}
}

// Hosts is a transport that hands each request to the provider of its host.
type Hosts map[string]*Provider

// RoundTrip implements http.RoundTripper.
func (h Hosts) RoundTrip(req *http.Request) (*http.Response, error) {
	if p := h[req.URL.Host]; p != nil {
		return p.RoundTrip(req)
	}
	if req.Body != nil {
		_ = req.Body.Close()
	}
	return nil, fmt.Errorf("fake: no such host: %s", req.URL.Host)
}

type stream struct {
	call  *call
	part  string
	parts []string
	gap   time.Duration
}

func (s *stream) Read(b []byte) (int, error) {
	if s.part == "" {
		if len(s.parts) == 0 {
			return 0, io.EOF
		}
		err := sleep(s.call.ctx, s.gap)
		if err != nil || len(s.parts) == 1 {
			err = cmp.Or(s.call.end(), err)
		}
		if err != nil {
			return 0, err
		}
		s.part, s.parts = s.parts[0], s.parts[1:]
	}
	n := copy(b, s.part)
	s.part = s.part[n:]
	return n, nil
}

func (s *stream) Close() error {
	_ = s.call.end() // Read reports why
	return nil
}

func response(req *http.Request, status int, h http.Header, body string) *http.Response {
	h.Set("Content-Type", cmp.Or(h.Get("Content-Type"), "application/json"))
	h.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	return &http.Response{
		StatusCode: status, Status: fmt.Sprint(status, " ", http.StatusText(status)), Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Request: req, Header: h, Body: io.NopCloser(strings.NewReader(body)), ContentLength: int64(len(body)),
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	t := time.NewTimer(d)
	defer t.Stop()
	select {
	case <-t.C:
	case <-ctx.Done():
	}
	return ctx.Err()
}

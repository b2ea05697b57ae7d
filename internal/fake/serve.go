package fake

import (
	"context"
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

	status, h := p.fault(), http.Header{}
	switch {
	case status == Drop:
		return nil, fmt.Errorf("fake: %w", io.ErrUnexpectedEOF)
	case p.cfg.Key != "" && keyOf(req) != p.cfg.Key:
		status = http.StatusUnauthorized
	case j == nil:
		status = http.StatusBadRequest
	}
	body := faultBody(status)
	if status == 0 {
		end, no, readings := p.admit(j, false)
		if p.cfg.Style.tell(h, readings, j.stream && no == nil); no == nil {
			return p.answer(req, j, h, end)
		}
		status, body = http.StatusTooManyRequests, p.cfg.Style.refuse(h, no)
	}
	if err := sleep(req.Context(), p.journey()); err != nil {
		return nil, err
	}
	return response(req, status, h, body), nil
}

// answer runs a call that was admitted. Its headers are stale by the time they arrive.
func (p *Provider) answer(req *http.Request, j *job, h http.Header, end func()) (*http.Response, error) {
	ctx, writing := req.Context(), time.Duration(j.output)*p.cfg.PerToken
	if !j.stream {
		err := sleep(ctx, p.cfg.FirstToken+writing)
		if end(); err != nil || sleep(ctx, p.journey()) != nil {
			return nil, ctx.Err()
		}
		return response(req, http.StatusOK, h, j.reply()), nil
	}
	if err := sleep(ctx, p.cfg.FirstToken+p.journey()); err != nil {
		end()
		return nil, err
	}
	parts, resp := j.events(), response(req, http.StatusOK, h, "")
	h.Set("Content-Type", "text/event-stream")
	resp.ContentLength = -1
	resp.Body = &stream{ctx: ctx, part: parts[0], parts: parts[1:], gap: writing / time.Duration(len(parts)-1), end: end}
	return resp, nil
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
	ctx   context.Context
	part  string
	parts []string
	gap   time.Duration
	end   func()
}

func (s *stream) Read(b []byte) (int, error) {
	if s.part == "" {
		if len(s.parts) == 0 {
			return 0, io.EOF
		}
		err := sleep(s.ctx, s.gap)
		if err != nil || len(s.parts) == 1 {
			s.end()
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
	s.end()
	return nil
}

func response(req *http.Request, status int, h http.Header, body string) *http.Response {
	h.Set("Content-Type", "application/json")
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

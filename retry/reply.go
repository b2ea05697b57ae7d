package retry

import (
	"bytes"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/family"
)

// These bound the work that a reply can cause. Real errors stay well within them.
const (
	maxText      = 4 << 10 // of a body's words, for the rules
	maxDepth     = 8       // of its JSON
	maxFields    = 64      // of its values that are kept by key
	maxKey       = 40      // bytes of a key
	maxErrorType = 100     // bytes of the header in which Bedrock names the error
)

// A reply is an error reply, reduced to what the rules look at.
type reply struct {
	status int
	header http.Header
	page   bool // the body is HTML, so from a proxy and not from the API

	prose    string            // the body's messages and codes
	text     string            // prose as lower-case words, without links
	links    string            // the links, as lower-case words
	fields   map[string]string // the body's values by their keys, as lower-case letters only
	embedded http.Header       // an upstream's headers, quoted in the body

	wait      time.Duration
	hinted    bool // it names a wait, if only one of zero
	spent     bool // its headers show a window of hours or more used up
	faultCode bool // its body has a status that blames the request

	zeroLimit    bool           // its body names a limit of zero
	zeroInHeader *headers.Limit // or its header does
}

// echoes are keys under which providers repeat the request or the model's words.
var echoes = map[string]bool{
	"input": true, "prompt": true, "messages": true, "content": true, "body": true, "request": true, "param": true,
	"failedgeneration": true, "flaggedinput": true, "choices": true, "output": true, "instructions": true, "tools": true,
	"previouserrors": true, // of other upstreams
}

var quoteOpenings = family.Collect(func(api family.API) []string { return api.Errors.Quotes })

var (
	// statusFields are the keys under which a body may give a status, or its upstream's.
	statusFields = []string{"statuscode", "code", "status", "originalstatuscode"}

	// faultStatuses blame a request whoever sends it. A gateway's 401 or 404 is its own trouble.
	faultStatuses = []int64{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusUnprocessableEntity}
)

var (
	link     = regexp.MustCompile(`https?://[^\s"'<>)]+`)
	camel    = regexp.MustCompile(`([a-z])([A-Z])`)
	quote    = regexp.MustCompile("(?s)(^|[^\\pL])('.*?('|$)|\".*?(\"|$)|`.*?(`|$))")
	envelope = regexp.MustCompile(`['"]message['"]\s*:`)
	spaces   = strings.NewReplacer("_", " ", "-", " ", "’", "'", "\n", " ")
)

func read(status int, h http.Header, body []byte) *reply {
	r := &reply{status: status, header: h, fields: map[string]string{}, embedded: http.Header{}}
	var b strings.Builder
	kind, _, _ := strings.Cut(h.Get("X-Amzn-Errortype"), ":")
	b.WriteString(kind[:min(len(kind), maxErrorType)] + "; ")

	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	if bytes.HasPrefix(body, []byte("event:")) || bytes.HasPrefix(body, []byte("data:")) {
		_, body, _ = bytes.Cut(body, []byte("data:"))
		body = bytes.TrimSpace(body)
	}
	if bytes.HasPrefix(body, []byte(`{`)) && !bytes.HasPrefix(body, []byte(`{'`)) || bytes.HasPrefix(body, []byte(`[{`)) || bytes.HasPrefix(body, []byte("[\n")) {
		r.walk(&b, "", gjson.ParseBytes(body), 0)
	} else {
		r.page = bytes.HasPrefix(body, []byte("<")) && bytes.Contains(bytes.ToLower(body), []byte("<html"))
		r.say(&b, string(body))
	}
	r.prose = b.String()
	r.links = plain(strings.Join(link.FindAllString(r.prose, -1), " "))
	r.text = plain(link.ReplaceAllString(r.prose, ""))
	return r
}

// plain turns "RateLimit_exceeded" into "rate limit exceeded".
func plain(s string) string {
	return spaces.Replace(strings.ToLower(camel.ReplaceAllString(s, "$1 $2")))
}

func (r *reply) walk(b *strings.Builder, key string, v gjson.Result, depth int) {
	switch {
	case depth > maxDepth || echoes[key] || b.Len() >= maxText:
	case key == "headers" && v.IsObject():
		for name, value := range v.Map() {
			r.embedded.Set(name, value.String())
		}
	case v.Type == gjson.JSON:
		v.ForEach(func(k, child gjson.Result) bool {
			if v.IsObject() {
				key = strings.ReplaceAll(plain(k.Str[:min(len(k.Str), maxKey)]), " ", "")
			}
			r.walk(b, key, child, depth+1)
			return true
		})
	case v.Type == gjson.String && gjson.Valid(v.Str) && gjson.Parse(v.Str).Type == gjson.JSON:
		r.walk(b, key, gjson.Parse(v.Str), depth+1) // a gateway quotes its upstream
	case v.Type == gjson.String || v.Type == gjson.Number:
		if _, seen := r.fields[key]; !seen && len(r.fields) < maxFields {
			r.fields[key] = v.String()
		}
		r.zeroLimit = r.zeroLimit || v.String() == "0" && slices.Contains(limitFields, key)
		r.faultCode = r.faultCode || slices.Contains(statusFields, key) && slices.Contains(faultStatuses, v.Int())
		if v.Type == gjson.String && key != "@type" {
			r.say(b, v.Str)
		}
	}
}

func (r *reply) say(b *strings.Builder, s string) {
	s = s[:min(len(s), max(0, maxText-b.Len()))]
	for _, opening := range quoteOpenings {
		if i := strings.Index(s, opening); i >= 0 {
			s = s[:i+len(opening)]
		}
	}
	// A complaint about a request may quote it, and a prompt about billing
	// must not take a key out of service.
	if r.blamesRequest() && !envelope.MatchString(s) {
		s = quote.ReplaceAllString(s, "$1")
	}
	b.WriteString(s + "; ")
}

func (r *reply) blamesRequest() bool {
	return r.status == http.StatusBadRequest || r.status == http.StatusNotFound || r.status == http.StatusUnprocessableEntity
}

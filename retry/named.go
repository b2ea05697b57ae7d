package retry

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/headers"
)

var (
	limitFigure     = regexp.MustCompile(`\blimit(?::| of| is|=)? ?(\d[\d,]*)(\.?\d* ?[km]\b| ?(?:requests|calls|rpm))?`)
	requestedFigure = regexp.MustCompile(`\brequested:? ?~?(\d[\d,]*)`)
	remainingFigure = regexp.MustCompile(`\bremaining:? ?(\d[\d,]*)`)
)

var atOnce = words(`concurren`, `parallel requests`, `simultaneous`, `并发`)

// dimensions are tried in order on the text of a reply.
var dimensions = []struct {
	headers.Dimension
	*regexp.Regexp
}{
	{headers.Concurrency, atOnce},
	{headers.InputTokens, words(`(input|prompt) tokens? (per|count)`, `\bitpm\b`)},
	{headers.OutputTokens, words(`(output|generated|completion) tokens? (per|count)`, `\botpm\b`)},
	{headers.Tokens, words(`tokens? (per|rate)`, `\btp[md]\b`, `too many tokens`, `(on|type:) tokens`)},
	{headers.Requests, words(`(requests?|calls?) (per|rate|/)`, `\b(rp[mds]|qps)\b`, `(on|type:) requests`)},
}

var perMinute = words(`(\bper|/) ?min`, `\b[io]?[rt]pm\b`)

// namedLimit returns what the body tells of the limit that was hit.
func (r *reply) namedLimit() *headers.Limit {
	text := r.text
	if id := r.fields["quotaid"]; id != "" {
		text = plain(id)
	}
	for _, d := range dimensions {
		if !d.MatchString(text) {
			continue
		}
		l := &headers.Limit{Dimension: d.Dimension}
		l.Limit, l.HasLimit = r.limitValue()
		if perMinute.MatchString(text) && !longTerm.MatchString(text) {
			l.Window = time.Minute
		}
		return l
	}
	return nil
}

func (r *reply) limitValue() (int64, bool) {
	for _, key := range limitFields {
		if n, ok := integer(r.fields[key]); ok {
			return n, true
		}
	}
	return r.figure(limitFigure)
}

// exceedsWholeLimit reports whether the figures in the body show a request
// that was refused for being more than the limit, or with none of it used.
func (r *reply) exceedsWholeLimit() bool {
	limit, ok := r.figure(limitFigure)
	if !ok {
		return false
	}
	if requested, ok := r.figure(requestedFigure); ok {
		return requested > limit
	}
	remaining, ok := r.figure(remainingFigure)
	return ok && remaining >= limit && strings.Contains(r.text, "token")
}

func (r *reply) figure(re *regexp.Regexp) (int64, bool) {
	m := re.FindStringSubmatch(r.text)
	if m == nil || len(m) > 2 && m[2] != "" && strings.Contains(r.text, "token") { // "200K", or another limit's figure
		return 0, false
	}
	return integer(m[1])
}

// figureBits bounds a figure to what a float64 holds exactly, with room to add.
const figureBits = 50

func integer(s string) (int64, bool) {
	n, err := strconv.ParseUint(strings.ReplaceAll(s, ",", ""), 10, figureBits)
	if err != nil {
		return 0, false
	}
	return int64(n), true
}

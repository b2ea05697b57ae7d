package sim

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// A Load is the calls that a client has to make. By default it is a batch, which
// Callers share out. Prompt and Output are the medians, in tokens, of log-normal sizes.
type Load struct {
	Jobs, Callers             int
	Prompt, MaxTokens, Output int
	Stream                    bool
	Alike                     bool          // every call has the median sizes
	Delay                     time.Duration // the most that a call takes on top, whatever its size

	// With either of these, calls come by the clock, and there are no Callers.
	AtOnce   int     // calls that come together, every Gap
	Arrivals float64 // calls a second that come at random
	Gap      time.Duration

	Models, Keys int // that the calls take in turn

	// Shares divides a batch and its callers among as many models. So a model
	// that is slow holds up no caller of another.
	Shares []float64

	Opening int     // tokens of a system prompt, which all calls share
	Turns   int     // calls of a conversation; each conversation has an Opening of its own
	Images  float64 // the share of calls that carry one
}

// MeanOutput returns the mean size of an answer, which is above the median.
func (l Load) MeanOutput() int { return int(float64(l.Output) * math.Exp(1.0/8)) }

// Model returns the name of a load's model i.
func Model(i int) string {
	if i == 0 {
		return "m"
	}
	return fmt.Sprint("m", i)
}

type job struct {
	promptBytes, output int
	model, key          int
	image               bool
	delay               time.Duration
	arrives             time.Duration // after the start, where calls come by the clock
	conversation        int
	history             []job // the turns before this one
}

const bytesPerToken = 4

var prose = strings.Repeat("A ferry leaves the north pier at 7:40, and the crossing takes about an hour when the sea is calm. ", 4000)

func (l Load) jobs(seed uint64) []job {
	// Sizes have a stream of their own, so that they do not change with the rest.
	sizes, rest := rand.New(rand.NewPCG(seed, 3)), rand.New(rand.NewPCG(seed, 5))
	size := func(median int) int {
		if l.Alike {
			return median
		}
		return 1 + int(float64(median)*math.Exp(min(sizes.NormFloat64(), 3)/2))
	}
	jobs := make([]job, l.Jobs)
	for i := range jobs {
		j := &jobs[i]
		j.promptBytes = min(bytesPerToken*size(l.Prompt), len(prose))
		j.output = size(l.Output)
		j.model = i % max(1, l.Models)
		j.key = i / max(1, l.Models) % max(1, l.Keys)
		j.image = rest.Float64() < l.Images
		j.delay = time.Duration(rest.Float64() * float64(l.Delay))
		if l.Turns > 0 {
			j.conversation = i / l.Turns
			j.history = jobs[j.conversation*l.Turns : i]
		}
		if l.AtOnce > 0 {
			j.arrives = time.Duration(i/l.AtOnce) * l.Gap
		} else if l.Arrivals > 0 && i > 0 {
			j.arrives = jobs[i-1].arrives + seconds(rest.ExpFloat64()/l.Arrivals)
		}
	}
	return jobs
}

func (j job) question() string {
	if j.image {
		return `{"role":"user","content":[{"type":"text","text":"` + prose[:j.promptBytes] +
			`"},{"type":"image_url","image_url":{"url":"https://images.test/ferry.png"}}]}`
	}
	return `{"role":"user","content":"` + prose[:j.promptBytes] + `"}`
}

func (l Load) body(j job) string {
	var b strings.Builder
	fmt.Fprintf(&b, `{"model":%q,"max_tokens":%d,"stream":%t,"messages":[`, Model(j.model), l.MaxTokens, l.Stream)
	if l.Opening > 0 {
		fmt.Fprintf(&b, `{"role":"system","content":"Timetable %d. %s"},`, j.conversation, prose[:bytesPerToken*l.Opening])
	}
	for _, turn := range j.history {
		fmt.Fprintf(&b, `%s,{"role":"assistant","content":%q},`, turn.question(), fake.Answer)
	}
	b.WriteString(j.question())
	b.WriteString("]}")
	return b.String()
}

// call reports whether j got a whole answer.
func (l Load) call(ctx context.Context, rt http.RoundTripper, j job) bool {
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, BaseURL(0)+"/chat/completions", strings.NewReader(l.body(j)))
	req.Header = http.Header{
		"Content-Type":    {"application/json"},
		"Authorization":   {"Bearer key-" + strconv.Itoa(j.key)},
		fake.OutputHeader: {strconv.Itoa(j.output)},
		fake.DelayHeader:  {j.delay.String()},
	}
	resp, err := rt.RoundTrip(req)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	return err == nil && resp.StatusCode == http.StatusOK && strings.Contains(string(answer), "total_tokens")
}

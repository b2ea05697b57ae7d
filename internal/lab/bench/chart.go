package bench

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/lab/sim"
)

const step = 20 * time.Second

// A trace counts a client's answers and 429s in each step of time.
type trace struct {
	name, colour string

	mu               sync.Mutex
	answers, refused []int
}

// watch returns client, with t between it and the providers.
func (t *trace) watch(client sim.Client) sim.Client {
	return func(sc sim.Scenario, next http.RoundTripper) (http.RoundTripper, func()) {
		start := time.Now()
		return client(sc, transportFunc(func(req *http.Request) (*http.Response, error) {
			resp, err := next.RoundTrip(req)
			if err == nil {
				t.add(int(time.Since(start)/step), resp.StatusCode)
			}
			return resp, err
		}))
	}
}

func (t *trace) add(i, status int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.answers) <= i {
		t.answers, t.refused = append(t.answers, 0), append(t.refused, 0)
	}
	switch status {
	case http.StatusOK:
		t.answers[i]++
	case http.StatusTooManyRequests:
		t.refused[i]++
	}
}

// chart draws the answers and the 429s of some traces, side by side, as SVG.
func chart(traces ...*trace) string {
	var b strings.Builder
	b.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 840 290" font-family="sans-serif" font-size="13" fill="#333">` + "\n" +
		`<rect width="840" height="290" fill="#fff"/>` + "\n")
	var steps, most int
	for i, t := range traces {
		steps, most = max(steps, len(t.answers)), max(most, slices.Max(t.answers), slices.Max(t.refused))
		fmt.Fprintf(&b, `<text x="%d" y="278" fill="%s" font-weight="bold">— %s</text>`+"\n", 45+420*i, t.colour, t.name)
	}
	p := panel{minutes: math.Ceil(float64(steps) * step.Minutes()), top: 5 * math.Ceil(float64(most)/step.Seconds()/5)}
	for i, title := range []string{"Answers a second", "429s a second"} {
		p.left = 45 + 420*float64(i)
		p.axes(&b, title)
		for _, t := range traces {
			p.line(&b, t.colour, [][]int{t.answers, t.refused}[i])
		}
	}
	return b.String() + "</svg>\n"
}

type panel struct{ left, minutes, top float64 }

func (p panel) x(minutes float64) float64 { return p.left + 350*minutes/p.minutes }
func (p panel) y(rate float64) float64    { return 220 - 180*rate/p.top }

func (p panel) axes(w io.Writer, title string) {
	fmt.Fprintf(w, `<text x="%.0f" y="24" font-weight="bold">%s</text><text x="%.0f" y="254" text-anchor="middle">minutes</text>`+"\n", p.left, title, p.x(p.minutes/2))
	for rate := 0.0; rate <= p.top; rate += 5 {
		fmt.Fprintf(w, `<path d="M%.0f %.0fh350" stroke="#ddd"/><text x="%.0f" y="%.0f" text-anchor="end">%.0f</text>`+"\n", p.left, p.y(rate), p.left-6, p.y(rate)+4, rate)
	}
	for minute := 0.0; minute <= p.minutes; minute += 2 {
		fmt.Fprintf(w, `<text x="%.0f" y="238" text-anchor="middle">%.0f</text>`+"\n", p.x(minute), minute)
	}
}

func (p panel) line(w io.Writer, colour string, counts []int) {
	fmt.Fprintf(w, `<polyline fill="none" stroke-width="2" stroke="%s" points="`, colour)
	for i, n := range counts {
		fmt.Fprintf(w, "%.0f,%.1f ", p.x((float64(i)+0.5)*step.Minutes()), p.y(float64(n)/step.Seconds()))
	}
	fmt.Fprintln(w, `"/>`)
}

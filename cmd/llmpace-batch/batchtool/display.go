package batchtool

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
)

const (
	barWidth = 10 // narrow, to leave the line to the figures

	// logEvery lets every fifth report into a log. They come each second, so a full
	// five would let a little jitter make it the sixth.
	logEvery = 4500 * time.Millisecond
)

// A display shows progress: as a bar on a terminal, and as lines in a log.
type display struct {
	mu      sync.Mutex
	seen    map[string]bool // kinds of failure
	w       io.Writer
	bar     *progressbar.ProgressBar
	shownAt time.Time
}

func newDisplay(w io.Writer, total int) *display {
	d := &display{w: w, seen: map[string]bool{}}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) && total > 0 {
		d.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(barWidth), progressbar.OptionShowCount(),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	}
	return d
}

func (d *display) show(p batch.Progress) {
	left := "?"
	if p.TimeLeft > 0 || p.Done == p.Total {
		left = p.TimeLeft.Round(time.Second).String()
	}
	text := fmt.Sprintf("%.1f qps, concurrency %d, %.0f%% errors, %s left", p.QPS, p.Concurrency, 100*p.ErrorRate, left)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.bar != nil {
		d.bar.Describe(text)
		_ = d.bar.Set(p.Done) // a run does not stop for its display
	} else if time.Since(d.shownAt) > logEvery {
		d.shownAt = time.Now()
		fmt.Fprintf(d.w, "%d/%d done, %d failed; %s\n", p.Done, p.Total, p.Failed, text)
	}
}

func (d *display) say(format string, args ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.bar != nil {
		_ = d.bar.Clear()
	}
	fmt.Fprintf(d.w, format+"\n", args...)
}

func (d *display) event(e pool.Event) {
	switch e.Kind {
	case pool.EndpointDown:
		d.say("%s is %s: %v", e.Lane.Endpoint, e.Reason, e.Class)
	case pool.EndpointUp:
		d.say("%s is back", e.Lane.Endpoint)
	}
}

// result tells the cause of the first failure of each kind.
func (d *display) result(r *record) {
	if r.Error != nil && !d.seen[r.Error.Code] {
		d.seen[r.Error.Code] = true
		d.say("%q failed (%s): %s", r.CustomID, r.Error.Code, r.Error.Message)
	}
}

func (d *display) close() {
	if d.bar != nil {
		fmt.Fprintln(d.w)
	}
}

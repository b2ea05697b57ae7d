package batchtool

import (
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/llmpace/llmpace/internal/ring"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
)

const (
	barWidth = 10 // narrow, to leave the line to the figures

	// logEvery lets every fifth report into a log. They come each second, so a full
	// five would let a little jitter make it the sixth.
	logEvery = 4500 * time.Millisecond

	// recentAttempts is as many as the items in a batch's own error rate.
	recentAttempts = 100
)

// A display shows progress: as a bar on a terminal, and as lines in a log.
type display struct {
	w     io.Writer
	bar   *progressbar.ProgressBar
	news  func() []string // the kinds of failure not told yet
	began time.Time

	maxItems int64
	inFlight atomic.Int64
	fullOnce sync.Once

	mu       sync.Mutex
	shownAt  time.Time
	recent   ring.Queue[bool] // whether each of the last attempts failed
	failures int
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func newDisplay(o *options, total, maxItems int, news func() []string) *display {
	d := &display{w: o.stderr, news: news, began: time.Now(), maxItems: int64(maxItems)}
	amongAnswers := o.answersOnStdout() && isTerminal(o.stdout)
	if isTerminal(d.w) && total > 0 && !amongAnswers {
		d.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(d.w), progressbar.OptionSetWidth(barWidth), progressbar.OptionShowCount(),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	}
	return d
}

func (d *display) show(p batch.Progress) {
	if time.Since(d.began) > logEvery { // a shorter run leaves them to its summary
		for _, line := range d.news() {
			d.say("%s", line)
		}
	}
	left := "?"
	if p.TimeLeft > 0 || p.Done == p.Total {
		left = p.TimeLeft.Round(time.Second).String()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	text := fmt.Sprintf("%.1f qps, concurrency %d, %s, %s left", p.QPS, p.Concurrency, d.errorsLocked(p), left)
	if d.bar != nil {
		d.bar.Describe(text)
		_ = d.bar.Set(p.Done) // a run does not stop for its display
	} else if time.Since(d.shownAt) > logEvery {
		d.shownAt = time.Now()
		fmt.Fprintf(d.w, "%d/%d done, %d failed; %s\n", p.Done, p.Total, p.Failed, text)
	}
}

// errorsLocked goes by attempts as well as items, since every attempt may fail for
// minutes before an item does.
func (d *display) errorsLocked(p batch.Progress) string {
	if d.recent.Len() == 0 && p.Done == 0 && p.Total > 0 {
		return "no reply yet"
	}
	attemptRate := float64(d.failures) / float64(max(1, d.recent.Len()))
	return fmt.Sprintf("%.0f%% errors", 100*max(attemptRate, p.ErrorRate))
}

func (d *display) addAttempt(failed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.recent.Len() == recentAttempts && d.recent.Pop() {
		d.failures--
	}
	d.recent.Push(failed)
	if failed {
		d.failures++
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
	case pool.SlotAcquired:
		if d.inFlight.Add(1) == d.maxItems {
			d.fullOnce.Do(func() {
				d.say("%d calls are in flight, the most that this run keeps in memory. For more, set total_concurrency_limit higher.", d.maxItems)
			})
		}
	case pool.SlotReleased:
		d.inFlight.Add(-1)
		if e.Outcome != pool.Abandoned { // by a run that is stopping
			d.addAttempt(e.Class != retry.OK)
		}
	case pool.EndpointDown:
		d.say("%s is %s", e.Lane.Endpoint, e.Reason) // the tally has the cause
	case pool.EndpointUp:
		d.say("%s is back", e.Lane.Endpoint)
	case pool.EndpointsBypassed: // by a redirect
		d.say("warning: %s", e.Reason)
	}
}

func (d *display) close() {
	if d.bar != nil {
		fmt.Fprintln(d.w)
	}
}

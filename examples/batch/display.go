package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/llmpace/llmpace/pool/batch"
)

// A display shows progress: as a bar on a terminal, and as lines in a log.
type display struct {
	w       io.Writer
	bar     *progressbar.ProgressBar
	shownAt time.Time
}

func newDisplay(w io.Writer, total int) *display {
	d := &display{w: w}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) && total > 0 {
		d.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(10), progressbar.OptionShowCount(),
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
	if d.bar != nil {
		d.bar.Describe(text)
		_ = d.bar.Set(p.Done) // a run does not stop for its display
	} else if time.Since(d.shownAt) > 4500*time.Millisecond {
		d.shownAt = time.Now()
		fmt.Fprintf(d.w, "%d/%d done, %d failed; %s\n", p.Done, p.Total, p.Failed, text)
	}
}

func (d *display) close() {
	if d.bar != nil {
		fmt.Fprintln(d.w)
	}
}

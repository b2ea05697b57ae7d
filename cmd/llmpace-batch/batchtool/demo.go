package batchtool

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

const (
	sampleSize = 300 // a few seconds' work at demoQPS
	demoQPS    = 100 // what the steady provider allows

	// Limits for the controllers that need one. They are too high, so that the demo
	// shows the controller coming down.
	tooHighQPS         = 2 * demoQPS
	tooHighConcurrency = 32
)

func sample() string {
	var b strings.Builder
	for i := range sampleSize {
		fmt.Fprintf(&b, `{"custom_id":"square-%d","prompt":"What is %[1]d squared?"}`+"\n", i+1)
	}
	return b.String()
}

// demoLimits gives the controllers that need a figure one that is too high.
func demoLimits(cfg *pool.Config) {
	if cfg.Adaptive == pool.QPS {
		cfg.MaxQPS = cmp.Or(cfg.MaxQPS, tooHighQPS)
	} else if cmp.Or(cfg.Adaptive, pool.Auto) != pool.Auto {
		cfg.ConcurrencyLimit = cmp.Or(cfg.ConcurrencyLimit, tooHighConcurrency)
	}
}

func useFake(cfg *pool.Config, provider fake.Config) (stop func()) {
	p := example.Fake(provider)
	cfg.Endpoints = []pool.Endpoint{{Name: "demo", BaseURL: p.BaseURL, APIKey: p.Key, Model: p.Model}}
	return p.Close
}

func steadyDemo(cfg *pool.Config) (stop func()) {
	return useFake(cfg, fake.Config{Limits: []fake.Limit{{Amount: demoQPS, Per: time.Second}}})
}

// degrading runs 32 calls at once, and after a second only 6. It gives no warning.
var degrading = fake.Config{
	Style: fake.Silent, Slots: 32, Network: 5 * time.Millisecond, FirstToken: 200 * time.Millisecond,
	Scale: func(elapsed time.Duration) float64 { return max(0.2, 1-float64(elapsed/time.Second)) },
}

// compare runs the input at a degrading provider without adaptation, and with it.
func compare(o *options) (status int, err error) {
	cfg, err := o.settings()
	if err := errors.Join(err, cfg.Validate()); err != nil {
		return refused, err
	}
	in, err := o.openInput(o.defaults(nil))
	if err != nil {
		return refused, err
	}
	defer in.close()
	adaptive := cmp.Or(cfg.Adaptive, pool.Auto)
	if adaptive == pool.Fixed {
		adaptive = pool.Auto
	}
	fmt.Fprintln(o.stderr, "The provider runs 32 calls at once, and after a second only 6.")
	cfg.ConcurrencyLimit = degrading.Slots
	for _, controller := range []pool.Controller{pool.Fixed, adaptive} {
		cfg.Adaptive = controller
		if !o.json {
			title := "With adaptation (" + string(controller) + "):"
			if controller == pool.Fixed {
				title = "Without adaptation:"
			}
			fmt.Fprintf(o.stdout, "\n%s\n", title)
		}
		stop := useFake(&cfg, degrading)
		p := o.newPass(cfg, in)
		report, err := p.send(func(*record) error { return nil })
		stop()
		err = errors.Join(err, o.print(report))
		p.explain()
		if err != nil || report.Stopped != "" {
			return incomplete, err
		}
		if report.Failed > 0 {
			status = incomplete
		}
	}
	return status, nil
}

package batchtool

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/reach"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/trouble"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
)

var (
	errUnreachable = fmt.Errorf("%w: no endpoint has ever answered", batch.ErrEarlyStop)
	errRefused     = fmt.Errorf("%w: every endpoint that answers refuses the key or the model", batch.ErrEarlyStop)
)

// A pass takes what is left of an input through a pool of its own.
type pass struct {
	options *options
	cfg     pool.Config
	in      *input
	secrets secrets
	display *display
	tally   trouble.Tally
	watch   reach.Watch

	hopeless atomic.Bool // the watch has stopped the run
}

func (o *options) newPass(cfg pool.Config, in *input) *pass {
	p := &pass{options: o, cfg: cfg, in: in, secrets: secretsOf(cfg)}
	p.display = newDisplay(o, in.left(), maxItems(cfg), p.tally.News)
	p.watch.Transport = cfg.Transport
	p.watch.OnFault = func(f reach.Fault) {
		p.display.say("%s has not answered: %s. %s", f.Server, message.Safe(f.Cause, p.secrets, nil), f.Advice)
	}
	p.cfg.Transport = p.tap(&url.URL{}, nil) // for where a redirect leads
	p.cfg.Endpoints = slices.Clone(cfg.Endpoints)
	for i, e := range cfg.Endpoints {
		base, _ := url.Parse(e.BaseURL) // validated
		p.cfg.Endpoints[i].Transport = p.tap(base, in.modelsAt(e))
	}
	p.cfg.OnEvent = p.display.event
	return p
}

// tap returns the transport of an endpoint that may be asked for some models.
func (p *pass) tap(base *url.URL, models []string) *trouble.Tap {
	return &trouble.Tap{Transport: &p.watch, Keys: p.secrets, Tally: &p.tally, Endpoint: p.watch.Endpoint(base.Scheme, base.Host, models)}
}

// send makes the calls, and stores each result.
func (p *pass) send(store func(*record) error) (batch.Report, error) {
	defer p.display.close()
	calls, err := pool.New(p.cfg)
	if err != nil {
		return batch.Report{}, err
	}
	defer calls.Close()
	s := &sender{client: calls.Client(), secrets: p.secrets}
	run, err := batch.New(calls, p.in.unanswered, s.send, batch.Config{
		Total: p.in.left(), MaxItems: maxItems(p.cfg), StopErrorRate: p.options.stopErrorRate, OnProgress: p.display.show,
	})
	if err != nil {
		return batch.Report{}, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	p.watch.OnHopeless = func() {
		if p.options.stopErrorRate < 1 {
			p.hopeless.Store(true)
			cancel()
		}
	}
	p.options.sending.Store(true)
	go func() {
		select {
		case <-p.options.stop:
			run.Stop()
		case <-ctx.Done():
		}
	}()
	for r := range run.Results(ctx) {
		rec := s.record(r.Item, r.Value, r.Err)
		if rec.Error != nil {
			p.tally.AddItem(rec.Error.trouble)
		} else {
			p.tally.AddAnswer()
		}
		if err = store(rec); err != nil {
			// Going on would pay for answers that cannot be kept.
			err = fmt.Errorf("cannot store the result of %q: %w; the run stops, and keeps those before it", r.Item.id, err)
			break
		}
	}
	report := run.Report()
	if p.hopeless.Load() {
		report.Stopped = errUnreachable.Error()
		if slices.ContainsFunc(p.faults(), isRefusal) {
			report.Stopped = errRefused.Error()
		}
	}
	return report, errors.Join(err, p.in.err)
}

func isRefusal(f reach.Fault) bool { return f.Refused }

// faults returns why no endpoint was of use, or nil if the tally tells it better.
func (p *pass) faults() []reach.Fault {
	faults := p.watch.Faults()
	if p.hopeless.Load() || slices.ContainsFunc(faults, func(f reach.Fault) bool { return !f.Refused }) {
		return faults
	}
	return nil
}

// explain tells each kind of failure, unless the endpoints have been named as dead.
func (p *pass) explain() {
	if len(p.faults()) == 0 {
		for _, line := range p.tally.Summary() {
			fmt.Fprintln(p.options.stderr, line)
		}
	}
}

// nextStep ends the message of a run that left some items without an answer.
func (p *pass) nextStep(resumable bool) string {
	faults := p.faults()
	switch {
	case len(faults) > 0:
		text := ", since no endpoint has answered"
		if slices.ContainsFunc(faults, isRefusal) {
			text = ", since no endpoint will take them"
		}
		for _, f := range faults {
			text += fmt.Sprintf("\n  %s: %s", f.Server, message.Safe(f.Cause, p.secrets, nil))
			if f.Refused { // the others had their advice when they failed
				text += "\n    " + f.Advice
			}
		}
		return text
	case resumable && p.tally.Passing():
		return "; run the same command again to retry them"
	}
	return ""
}

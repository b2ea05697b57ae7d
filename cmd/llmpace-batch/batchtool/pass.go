package batchtool

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/reach"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
)

var errUnreachable = fmt.Errorf("%w: no endpoint has ever answered", batch.ErrEarlyStop)

// A pass takes what is left of an input through a pool of its own.
type pass struct {
	options *options
	cfg     pool.Config
	in      *input
	secrets secrets
	display *display
	tally   tally
	watch   reach.Watch
}

func (o *options) newPass(cfg pool.Config, in *input) *pass {
	p := &pass{options: o, cfg: cfg, in: in, secrets: secretsOf(cfg)}
	p.display = newDisplay(o, in.left(), maxItems(cfg), p.tally.news)
	p.watch.Transport = cfg.Transport
	p.watch.OnFault = func(f reach.Fault) {
		p.display.say("%s has not answered: %s. %s", f.Server, message.Safe(f.Cause, p.secrets, nil), f.Advice)
	}
	p.cfg.Transport = &tap{transport: &p.watch, secrets: p.secrets, tally: &p.tally}
	p.cfg.OnEvent = p.display.event
	return p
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
	var hopeless atomic.Bool
	p.watch.OnHopeless = func() {
		if p.options.stopErrorRate < 1 {
			hopeless.Store(true)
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
			p.tally.addItem(rec.Error.trouble)
		}
		if err = store(rec); err != nil {
			// Going on would pay for answers that cannot be kept.
			err = fmt.Errorf("cannot store the result of %q: %w; the run stops, and keeps those before it", r.Item.id, err)
			break
		}
	}
	report := run.Report()
	if hopeless.Load() {
		report.Stopped = errUnreachable.Error()
	}
	return report, errors.Join(err, p.in.err)
}

// explain tells each kind of failure, unless the endpoints have been named as dead.
func (p *pass) explain() {
	if len(p.watch.Faults()) == 0 {
		for _, line := range p.tally.summary() {
			fmt.Fprintln(p.options.stderr, line)
		}
	}
}

// nextStep ends the message of a run that left some items without an answer.
func (p *pass) nextStep(resumable bool) string {
	faults := p.watch.Faults()
	switch {
	case len(faults) > 0:
		text := ", since no endpoint has answered"
		for _, f := range faults {
			text += fmt.Sprintf("\n  %s: %s", f.Server, message.Safe(f.Cause, p.secrets, nil))
		}
		return text
	case resumable && p.tally.passing():
		return "; run the same command again to retry them"
	}
	return ""
}

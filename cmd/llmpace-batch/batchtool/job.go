package batchtool

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
)

// runFile brings the output up to date with the input.
func runFile(o *options) (status int, err error) {
	cfg, err := o.settings()
	if err != nil {
		return refused, err
	}
	if o.demo {
		defer steadyDemo(&cfg)()
	}
	if err := cfg.Validate(); err != nil {
		return refused, err
	}
	in, err := openInput(o.in, o.defaults(cfg.Endpoints))
	if err != nil {
		return refused, err
	}
	defer in.close()
	if o.out == "" {
		file, err := os.CreateTemp("", "llmpace-demo-*.jsonl")
		if err != nil {
			return refused, err
		}
		_ = file.Close() // only its name is wanted
		o.out = file.Name()
		fmt.Fprintln(o.stderr, "The results go to", o.out)
	}
	out, err := openOutput(o.out, in)
	if err != nil {
		return refused, err
	}
	if in.answered > 0 {
		fmt.Fprintf(o.stderr, "%s has %d of %d answers already; %d to go.\n", o.out, in.answered, len(in.items), in.left())
	}
	report, err := o.send(cfg, in, out.write)
	if err = errors.Join(err, out.close(), o.print(report)); err != nil {
		return incomplete, err
	}
	if missing := in.left() - report.OK; missing > 0 {
		return incomplete, fmt.Errorf("%d of %d items have no answer; run the same command again to retry them", missing, len(in.items))
	}
	return succeeded, nil
}

// send runs what is left of the input through a pool, and stores each result.
func (o *options) send(cfg pool.Config, in *input, store func(*record) error) (batch.Report, error) {
	display := newDisplay(o.stderr, in.left())
	defer display.close()
	cfg.OnEvent = display.event
	p, err := pool.New(cfg)
	if err != nil {
		return batch.Report{}, err
	}
	defer p.Close()
	s := newSender(p, cfg.Endpoints)
	run, err := batch.New(p, in.unanswered, s.send, batch.Config{Total: in.left(), StopErrorRate: o.stopErrorRate, OnProgress: display.show})
	if err != nil {
		return batch.Report{}, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		select {
		case <-o.stop:
			run.Stop()
		case <-ctx.Done():
		}
	}()
	for r := range run.Results(ctx) {
		rec := s.record(r.Item, r.Value, r.Err)
		display.result(rec)
		if err = store(rec); err != nil {
			// Going on would pay for answers that cannot be kept.
			err = fmt.Errorf("cannot store the result of %q: %w; those before it are safe, so run again once that is mended", r.Item.id, err)
			break
		}
	}
	return run.Report(), errors.Join(err, in.err)
}

func (o *options) print(r batch.Report) (err error) {
	if o.json {
		return json.NewEncoder(o.stdout).Encode(r)
	}
	_, err = fmt.Fprintln(o.stdout, r)
	return err
}

package batchtool

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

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
	in, err := o.openInput(o.defaults(cfg.Endpoints))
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
	if o.answersOnStdout() { // asked now, since resuming may replace the file
		o.report = o.stderr
	}
	out, err := o.openOutput(in)
	if err != nil {
		return refused, err
	}
	in.forgetNames()
	if in.answered > 0 {
		fmt.Fprintf(o.stderr, "%s has %d of %d answers already; %d to go.\n", o.out, in.answered, len(in.items), in.left())
	}
	if in.numbered {
		o.warn("%s names its results item-1, item-2 and so on, so this run does too; a new -out would have the input's ids", o.out)
	}
	p := o.newPass(cfg, in)
	report, err := p.send(out.write)
	if err = errors.Join(err, out.close(), o.print(report)); err != nil {
		return incomplete, err
	}
	p.explain()
	if missing := in.left() - report.OK; missing > 0 {
		return incomplete, fmt.Errorf("%d of %d items have no answer%s", missing, len(in.items), p.nextStep(out.resumable()))
	}
	return succeeded, nil
}

func (o *options) print(r batch.Report) (err error) {
	if o.json {
		return json.NewEncoder(o.report).Encode(r)
	}
	_, err = fmt.Fprintln(o.report, r)
	return err
}

package batchtool

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
)

// The exit statuses.
const (
	succeeded   = 0
	incomplete  = 1   // some item has no answer
	refused     = 2   // nothing was sent
	interrupted = 130 // as a shell reports death by SIGINT
)

// defaultStopErrorRate is pool/batch's own default, repeated so that -help shows it.
const defaultStopErrorRate = 0.95

// standardStream is standard input as -in, and standard output as -out.
const standardStream = "-"

const usage = `Usage of %[1]s:

  %[1]s [flags] -in prompts.jsonl -out results.jsonl
  %[1]s -demo [-compare]

It sends a file of LLM requests as fast as the provider allows, and stores the
answers. Run again, it sends only the requests that have no answer yet.

The input is JSON lines such as {"custom_id": "q1", "prompt": "Name a lake."},
lines of OpenAI's Batch API, a JSON array of either, or CSV or TSV with a column
headed "prompt". It may be gzipped. The results are in the Batch API's format.

The exit status is 0 if every request has an answer, 1 if not, and 2 for a
mistake in the flags, the settings or the files.

`

type options struct {
	config, in, out string
	model, adaptive string
	encoding        string
	stopErrorRate   float64
	demo, compare   bool
	json            bool

	name           string // of the program, for messages
	stdout, stderr io.Writer
	report         io.Writer       // stdout, unless the answers go there
	stop           <-chan struct{} // closed to finish what is in flight and no more
	sending        atomic.Bool     // until then, there is nothing to finish

	dial func(ctx context.Context, network, address string) (net.Conn, error) // set only by tests
}

// Main runs the tool on the process's arguments, and returns its exit status.
// Messages call the program name. Main takes over the interrupt and termination
// signals. It ends the process itself on the second of them, or on the first if
// nothing has been sent. Unless GOGC is set, it also sets the collector's target.
func Main(name string) (status int) {
	collectSooner()
	stop := make(chan struct{})
	o := &options{name: name, stdout: os.Stdout, stderr: os.Stderr, stop: stop}
	signal.Ignore(syscall.SIGPIPE) // a closed standard output is an error like any other
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		if o.sending.Load() {
			fmt.Fprintln(os.Stderr, "\nFinishing the calls in flight. Press Ctrl-C again to quit.")
			close(stop)
			<-signals
		}
		os.Exit(interrupted) // the output is safe to leave at any moment
	}()
	return run(os.Args[1:], o)
}

func (o *options) flags() *flag.FlagSet {
	flags := flag.NewFlagSet(o.name, flag.ContinueOnError)
	flags.SetOutput(o.stderr)
	flags.Usage = func() {
		fmt.Fprintf(o.stderr, usage, o.name)
		flags.PrintDefaults()
	}
	flags.StringVar(&o.config, "config", "", "a YAML or JSON `file` of endpoints and caps (default: OPENAI_API_KEY and OPENAI_BASE_URL)")
	flags.StringVar(&o.in, "in", "", "the `file` of requests, or - for standard input")
	flags.StringVar(&o.out, "out", "", "the `file` of results, which is resumed if it exists, or - for standard output")
	flags.StringVar(&o.model, "model", "", "the `model` for requests that name none")
	flags.StringVar(&o.encoding, "encoding", "", "the `name` of the input's encoding, such as windows-1252, if it is not Unicode")
	flags.StringVar(&o.adaptive, "adaptive", "", "the `controller` that sets the pace: auto (the default), aimd, error_window, qps, or none to keep to the caps")
	flags.Float64Var(&o.stopErrorRate, "stop-error-rate", defaultStopErrorRate, "stop when over this `share` of the last 100 items failed; 1 never stops, even if no endpoint answers")
	flags.BoolVar(&o.json, "json", false, "print the report as JSON")
	flags.BoolVar(&o.demo, "demo", false, "use a built-in fake provider, and sample requests if there is no -in")
	flags.BoolVar(&o.compare, "compare", false, "with -demo, run twice at a provider that slows down: at a fixed pace, and adapting")
	return flags
}

func (o *options) warn(format string, args ...any) {
	fmt.Fprintf(o.stderr, "%s: warning: %s\n", o.name, fmt.Sprintf(format, args...))
}

func run(args []string, o *options) (status int) {
	o.report = o.stdout
	flags := o.flags()
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return succeeded
	} else if err != nil {
		return refused
	}
	err := o.check(flags.Args())
	switch {
	case err != nil:
		status = refused
	case o.compare:
		status, err = compare(o)
	default:
		status, err = runFile(o)
	}
	if err != nil {
		fmt.Fprintf(o.stderr, "%s: %v\n", o.name, err)
	}
	return status
}

func (o *options) check(args []string) error {
	switch {
	case len(args) > 0:
		return fmt.Errorf("unexpected argument %q; name files with -in and -out", args[0])
	case o.demo && o.config != "":
		return errors.New("give -demo or -config, not both")
	case o.compare && (!o.demo || o.out != ""):
		return errors.New("-compare needs -demo, and takes no -out")
	case !o.demo && (o.in == "" || o.out == ""):
		return errors.New("-in and -out are both needed; try -demo, or -help")
	case o.stopErrorRate > 0 && o.stopErrorRate <= 1:
		return nil
	}
	return errors.New("-stop-error-rate must be above 0 and at most 1")
}

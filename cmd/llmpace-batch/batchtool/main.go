package batchtool

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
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

type options struct {
	config, in, out string
	model, adaptive string
	stopErrorRate   float64
	demo, compare   bool
	json            bool

	name           string // of the program, for messages
	stdout, stderr io.Writer
	stop           <-chan struct{} // closed to finish what is in flight and no more
}

// Main runs the tool on the process's arguments, and returns its exit status.
// Messages call the program name. Main takes over the interrupt and termination
// signals, and on the second of them ends the process itself.
func Main(name string) (status int) {
	signals := make(chan os.Signal, 2)
	stop := make(chan struct{})
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		fmt.Fprintln(os.Stderr, "\nFinishing the calls in flight. Press Ctrl-C again to quit.")
		close(stop)
		<-signals
		os.Exit(interrupted) // the output is safe to leave at any moment
	}()
	return run(os.Args[1:], &options{name: name, stdout: os.Stdout, stderr: os.Stderr, stop: stop})
}

func run(args []string, o *options) (status int) {
	flags := flag.NewFlagSet(o.name, flag.ContinueOnError)
	flags.SetOutput(o.stderr)
	flags.StringVar(&o.config, "config", "", "the pool's settings, in a YAML or JSON `file` (default: OPENAI_API_KEY and OPENAI_BASE_URL)")
	flags.StringVar(&o.in, "in", "", "the `file` of requests, one on each line, or - for standard input")
	flags.StringVar(&o.out, "out", "", "the `file` of results, which is resumed if it exists")
	flags.StringVar(&o.model, "model", "", "the `model` for lines that name none")
	flags.StringVar(&o.adaptive, "adaptive", "", "the `controller`: auto, aimd, error_window, qps, or none for fixed concurrency")
	flags.Float64Var(&o.stopErrorRate, "stop-error-rate", defaultStopErrorRate, "stop when over this `share` of the last 100 items failed; 1 never stops")
	flags.BoolVar(&o.json, "json", false, "print the report as JSON")
	flags.BoolVar(&o.demo, "demo", false, "use the built-in fake provider, and a sample if there is no -in")
	flags.BoolVar(&o.compare, "compare", false, "with -demo, run a degrading load with and without adaptation")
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
	case o.out == "-":
		return errors.New("-out must be a file, so that the run can be resumed")
	case o.stopErrorRate > 0 && o.stopErrorRate <= 1:
		return nil
	}
	return errors.New("-stop-error-rate must be above 0 and at most 1")
}

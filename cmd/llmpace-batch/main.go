// Llmpace-batch sends a file of LLM requests as fast as the provider allows, and
// stores the answers. Run again, it sends only the requests that have no answer yet.
//
// Usage:
//
//	llmpace-batch [flags] -in prompts.jsonl -out results.jsonl
//	llmpace-batch -demo [-compare]
//
// The input is JSON lines such as {"custom_id": "q1", "prompt": "Name a lake."},
// lines of OpenAI's Batch API, a JSON array of either, or CSV or TSV with a column
// headed "prompt". It may be gzipped. The results are in the Batch API's format.
//
// The flags are:
//
//	-in file
//		The requests, or - for standard input.
//	-out file
//		The results, or - for standard output. If the file exists, the run
//		resumes from it.
//	-model model
//		The model for requests that name none.
//	-config file
//		Endpoints and caps, in YAML or JSON. If it lists no endpoint,
//		OPENAI_API_KEY and OPENAI_BASE_URL give one.
//	-encoding name
//		The input's encoding, such as windows-1252, if it is not Unicode.
//	-adaptive controller
//		What sets the pace: auto (the default), aimd, error_window, qps, or
//		none to keep to the caps.
//	-stop-error-rate share
//		Stop when over this share of the last 100 items failed: 0.95 by
//		default. 1 never stops, even if no endpoint answers.
//	-json
//		Print the report as JSON.
//	-demo
//		Use a built-in fake provider, and sample requests if there is no -in.
//	-compare
//		With -demo, run twice at a provider that slows down: at a fixed pace,
//		and adapting.
//
// The exit status is 0 if every request has an answer, 1 if not, and 2 for a
// mistake in the flags, the settings or the files. Ctrl-C or SIGTERM lets the calls
// in flight finish. A second one, or one before any call, quits with status 130.
//
// The module's docs/batch.md is the manual.
package main

import (
	"os"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/batchtool"
)

func main() { os.Exit(batchtool.Main("llmpace-batch")) }

// Llmpace-batch sends a file of LLM requests as fast as the providers allow, and
// stores the answers. Run again, it skips what succeeded and retries the rest.
//
// Usage:
//
//	llmpace-batch [flags] -in prompts.jsonl -out results.jsonl
//	llmpace-batch -demo [-compare]
//
// Each line of input is a request in the format of OpenAI's Batch API, or a short
// form such as {"prompt": "Name a lake."}. Results are in the Batch API's format.
//
// The flags are:
//
//	-in file
//		The requests, or - for standard input.
//	-out file
//		The results. If the file exists, the run resumes from it.
//	-config file
//		The pool's settings, in YAML or JSON. If they list no endpoint,
//		OPENAI_API_KEY and OPENAI_BASE_URL give it.
//	-model model
//		The model for lines that name none.
//	-adaptive controller
//		auto, aimd, error_window, qps, or none for fixed concurrency.
//	-stop-error-rate share
//		Stop when over this share of the last 100 items failed: 0.95 by
//		default. 1 never stops.
//	-json
//		Print the report as JSON.
//	-demo
//		Use the built-in fake provider, and a sample if there is no -in.
//	-compare
//		With -demo, run a degrading load without adaptation and with it.
//
// Ctrl-C or SIGTERM finishes the calls in flight, and a second one quits with
// status 130. Otherwise the exit status is 0 if every item has an answer, 1 if
// not, and 2 if nothing was sent.
//
// The module's docs/batch.md has the file formats and the rules of resuming.
package main

import (
	"os"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/batchtool"
)

func main() { os.Exit(batchtool.Main("llmpace-batch")) }

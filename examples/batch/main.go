// Batch is cmd/llmpace-batch under another name. It sends a file of prompts through
// a pool and stores the answers. See docs/batch.md.
//
//	go run ./examples/batch -config pool.yaml -in prompts.jsonl -out results.jsonl
//	go run ./examples/batch -demo
package main

import (
	"os"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/batchtool"
)

func main() { os.Exit(batchtool.Main("batch")) }

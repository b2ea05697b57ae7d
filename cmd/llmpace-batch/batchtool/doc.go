// Package batchtool is the program behind cmd/llmpace-batch and examples/batch.
// docs/batch.md is its manual.
//
// A run (job.go) checks the whole input before it sends anything (input.go,
// request.go, index.go), finds what the output answers already (resume.go), sends
// the rest through pool/batch (pass.go, send.go), and appends each result as it
// arrives (output.go, record.go). Failures reach the console by kind (tap.go,
// trouble.go, tally.go). The output is the only state, so a run may be killed at
// any moment.
package batchtool

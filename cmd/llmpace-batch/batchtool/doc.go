// Package batchtool is the program behind cmd/llmpace-batch and examples/batch.
// docs/batch.md is its manual.
//
// A run checks the whole input before it sends anything (input.go, request.go),
// finds what the output answers already (resume.go), sends the rest through
// pool/batch (job.go, send.go), and appends each result as it arrives (output.go,
// record.go). The output is its only state, so it may be killed at any moment.
package batchtool

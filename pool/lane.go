package pool

import (
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// A Lane names one allowance at a provider: that of one key and project, for one
// model and operation.
type Lane struct {
	Endpoint string // the endpoint's name, or else the host
	Key      string // the start of a hash of the credential and project, if there is one
	Model    string

	// Operation is empty for text generation and for [Pool.Do]. Others are such
	// as "embeddings", "count_tokens" and "files".
	Operation string
}

// String returns the parts of l, with spaces between.
func (l Lane) String() string { return event.LaneText(lane.Name(l)) }

// Health is whether a lane is in service.
type Health string

// The states of a lane.
const (
	Healthy Health = "healthy"
	Down    Health = "down"    // failing, and probed every few seconds
	Benched Health = "benched" // its quota is spent or its key refused; probed at least once a minute
)

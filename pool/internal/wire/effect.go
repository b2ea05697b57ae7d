package wire

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/pool/internal/wire/operation"
	"github.com/llmpace/llmpace/pool/internal/wire/watchdog"
)

var (
	jobKeys         = family.Collect(func(api family.API) []string { return api.Request.Jobs })
	appendKeys      = family.Collect(func(api family.API) []string { return api.Request.Appends })
	runKeys         = family.Collect(func(api family.API) []string { return api.Request.Runs })
	idempotencyKeys = family.Collect(func(api family.API) []string { return api.Request.Idempotency })

	// A body with one of these asks a model for an answer. A bare "prompt" or "input"
	// may as well start a job, as for a video.
	answerKeys = append(family.Collect(func(api family.API) []string { return api.Request.MaxOutput }), "messages", "contents", "inputs", "input.messages")
)

// mayResend reports whether r can be sent again after a failure, and take effect only once.
func (r *Request) mayResend(failure *Result) bool {
	return r.payload.Repeatable() && r.silences < watchdog.MostSilences && (failure.tookNoEffect() || !r.creates() || r.isIdempotent())
}

// creates reports whether r may leave something behind. What is not known may.
func (r *Request) creates() bool {
	if r.req.Method != http.MethodPost && r.req.Method != http.MethodPatch {
		return false // as HTTP promises
	}
	switch verb := r.op.VerbClass(); {
	case verb == operation.Reading || verb == operation.Counting || r.op.Class == operation.Answering:
		return false
	case r.op.Class == operation.Inference:
		unread := r.payload.Streamed() && slices.Contains(makers, r.op.Verb)
		return unread || r.startsJob() || r.stateful && r.sets(appendKeys)
	case r.op.Class == operation.Job:
		return true
	case verb == operation.Inference || r.op.Class == operation.Unknown:
		return !r.sets(answerKeys) || r.asks(jobKeys)
	}
	return true
}

// runsOnStored reports whether r has a model answer on a thread or a conversation. Its
// path cannot tell: Mistral's conversations answer, and OpenAI's only store.
func (r *Request) runsOnStored() bool {
	return r.op.Class == operation.Storage && bytes.HasPrefix(r.payload.Bytes(), []byte("{")) && r.sets(runKeys)
}

func (r *Request) startsJob() bool { return r.stateful && r.asks(jobKeys) }

// isIdempotent reports whether the provider can tell that r is a repeat.
func (r *Request) isIdempotent() bool {
	for name, values := range r.req.Header {
		if strings.Contains(strings.ToLower(name), "idempotency") && len(values) > 0 && values[0] != "" {
			return true
		}
	}
	return r.sets(idempotencyKeys)
}

// asks reports whether r's body sets any of some keys to true.
func (r *Request) asks(keys []string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return gjson.GetBytes(r.payload.Bytes(), key).Type == gjson.True })
}

// sets reports whether r's body gives any of some keys a value, at its top level.
func (r *Request) sets(keys []string) bool {
	return slices.ContainsFunc(keys, func(key string) bool {
		v := gjson.GetBytes(r.payload.Bytes(), key)
		return v.Type != gjson.Null && v.Type != gjson.False && v.Raw != `""`
	})
}

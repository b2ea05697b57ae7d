package batchtool

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/trouble"
)

// A record is one line of output, in the format of OpenAI's Batch API.
type record struct {
	ID       string    `json:"id"`
	CustomID string    `json:"custom_id"`
	Response *response `json:"response"`
	Error    *failure  `json:"error"`
}

type response struct {
	StatusCode int             `json:"status_code"`
	RequestID  string          `json:"request_id"`
	Body       json.RawMessage `json:"body"`
}

type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`

	trouble trouble.Trouble // for the console
}

func (f *failure) Error() string { return f.Message }

// idPrefix holds the version of the format. After it comes a request's mark.
const idPrefix = "llmpace1_"

func recordID(mark uint64) string { return fmt.Sprintf("%s%016x", idPrefix, mark) }

func (r *record) ok() bool {
	return r.Error == nil && r.Response != nil && trouble.IsSuccess(r.Response.StatusCode)
}

// answers reports whether r is for the request with a mark. A record that the
// Batch API itself wrote has only its custom_id to go by.
func (r *record) answers(mark uint64) bool {
	return r.ID == recordID(mark) || !strings.HasPrefix(r.ID, "llmpace")
}

func (r *record) line() ([]byte, error) {
	var b bytes.Buffer
	e := json.NewEncoder(&b)
	e.SetEscapeHTML(false)
	err := e.Encode(r)
	return b.Bytes(), err
}

// Package trouble tells a user why calls fail: each kind of failure once, in the
// provider's own words, and with what may help.
package trouble

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/retry"
)

// The codes of failures that are no [retry.Class].
const (
	NoReply  = "no_reply"
	BadReply = "bad_reply"
)

// A Trouble is a failure as the console shows it.
type Trouble struct {
	Code     string // as in the output
	Endpoint string // empty if it is not known

	cause  string // the Code, or the class of an error inside a success
	status int    // 0 if there was no reply
	text   string // with no key and no prompt
}

// OfReply describes a reply that is no answer to a request. It hides the keys.
func OfReply(resp *http.Response, reply, request []byte, keys []string) Trouble {
	t := Trouble{Code: BadReply, cause: BadReply, status: resp.StatusCode}
	if !IsSuccess(t.status) {
		// The pool leaves a redirect to its caller, so it has no class of its own.
		t.Code = retry.Classify(max(t.status, http.StatusBadRequest), resp.Header, reply, time.Now()).Class.String()
		t.cause = t.Code
	} else if class := classInside(reply); class != retry.OK {
		t.cause = class.String()
	}
	t.text = strings.TrimSpace(fmt.Sprint(t.status, " ", http.StatusText(t.status)))
	if said := message.Safe(message.Of(reply), keys, request); said != "" && said != t.text {
		t.text += ": " + said
	} else if t.cause != t.Code {
		t.text += ": an error of the class " + t.cause
	}
	return t
}

// OfError describes a request that got no whole reply. It hides the keys.
func OfError(code string, err error, request []byte, keys []string) Trouble {
	return Trouble{Code: code, cause: code, text: message.Safe(err.Error(), keys, request)}
}

// Is reports whether t is of a class.
func (t Trouble) Is(class retry.Class) bool { return t.cause == class.String() }

// IsSuccess reports whether a status is 2xx.
func IsSuccess(status int) bool { return status/100 == 2 }

// HoldsError reports whether the body of a success is an error after all.
func HoldsError(body []byte) bool {
	e := gjson.GetBytes(body, "error") // the pool looks only at the start of a body
	return e.Str != "" || len(e.Map()) > 0 || classInside(body) != retry.OK
}

// classInside judges the body of a success as the pool does.
func classInside(body []byte) retry.Class {
	var w retry.Watcher
	_, _ = w.Write(body) // it never fails
	_ = w.Close()
	return w.Verdict().Class
}

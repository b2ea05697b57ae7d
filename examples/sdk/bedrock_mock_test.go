package sdk_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/protocol/eventstream"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// signatureLife is how long AWS accepts a signature.
const signatureLife = 5 * time.Minute

const tooManyRequests = "Too many requests, please wait before trying again."

// bedrockMock is one region, which takes only fresh signatures by awsKey.
func bedrockMock(region string) mock {
	return func(provider *fake.Provider) http.Handler {
		return routes(map[string]http.Handler{"POST /model/{model}/{operation}": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			claude := bytes.Contains(peek(r), []byte("anthropic_version"))
			if fault := signatureFault(r, region); fault != "" {
				writeException(w, http.StatusForbidden, "InvalidSignatureException", fault)
				return
			}
			switch status := consult(provider, r, key); status {
			case http.StatusOK:
				writeBedrockAnswer(w, path.Base(r.URL.Path), claude)
			case http.StatusTooManyRequests:
				writeException(w, status, "ThrottlingException", tooManyRequests)
			default:
				writeException(w, status, "ServiceUnavailableException", "Bedrock is unable to process your request.")
			}
		})})
	}
}

// signatureFault signs what came, as AWS does, and tells what is wrong with the signature of r.
func signatureFault(r *http.Request, region string) string {
	_, names, _ := strings.Cut(r.Header.Get("Authorization"), "SignedHeaders=")
	names, _, _ = strings.Cut(names, ",")
	signed := r.Clone(r.Context())
	signed.Header = http.Header{}
	for name := range strings.SplitSeq(names, ";") {
		for _, value := range r.Header.Values(name) {
			signed.Header.Add(name, value)
		}
	}
	at, _ := time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date"))
	err := v4.NewSigner().SignHTTP(r.Context(), awsKey, signed, fmt.Sprintf("%x", sha256.Sum256(peek(r))), "bedrock", region, at)
	switch {
	case err != nil || signed.Header.Get("Authorization") != r.Header.Get("Authorization"):
		return "The request signature we calculated does not match the signature you provided."
	case r.Header.Get("X-Amz-Security-Token") != awsKey.SessionToken:
		return "The security token included in the request is invalid."
	case time.Since(at) > signatureLife:
		return "Signature expired."
	}
	return ""
}

func writeException(w http.ResponseWriter, status int, name, message string) {
	w.Header().Set("X-Amzn-Errortype", name+":http://internal.amazon.com/coral/com.amazon.bedrock/")
	writeJSON(w, status, `{"message":%q}`, message)
}

func writeBedrockAnswer(w http.ResponseWriter, operation string, claude bool) {
	usage := fmt.Sprintf(`"usage":{"inputTokens":%d,"outputTokens":%d,"totalTokens":%d},"metrics":{"latencyMs":1}`,
		inputTokens, outputTokens, inputTokens+outputTokens)
	switch operation {
	case "converse":
		writeJSON(w, http.StatusOK, `{"output":{"message":{"role":"assistant","content":[{"text":%q}]}},"stopReason":"end_turn",%s}`, fake.Answer, usage)
	case "converse-stream":
		writeConverseStart(w)
		for _, word := range words {
			writeFrame(w, "event", "contentBlockDelta", `{"contentBlockIndex":0,"delta":{"text":%q}}`, word)
		}
		writeFrame(w, "event", "contentBlockStop", `{"contentBlockIndex":0}`)
		writeFrame(w, "event", "messageStop", `{"stopReason":"end_turn"}`)
		writeFrame(w, "event", "metadata", `{%s}`, usage)
	case "invoke":
		writeInvokeReply(w, claude)
	case "invoke-with-response-stream":
		writeInvokeStream(w, claude)
	}
}

func writeInvokeReply(w http.ResponseWriter, claude bool) {
	w.Header().Set("X-Amzn-Bedrock-Input-Token-Count", strconv.Itoa(inputTokens))
	w.Header().Set("X-Amzn-Bedrock-Output-Token-Count", strconv.Itoa(outputTokens))
	if claude {
		writeJSON(w, http.StatusOK, `{"type":"message","content":[{"type":"text","text":%q}],"usage":{"input_tokens":%d,"output_tokens":%d}}`,
			fake.Answer, inputTokens, outputTokens)
	} else {
		writeJSON(w, http.StatusOK, `{"outputs":[{"text":%q,"stop_reason":"stop"}]}`, fake.Answer)
	}
}

func writeInvokeStream(w http.ResponseWriter, claude bool) {
	metrics := fmt.Sprintf(`"amazon-bedrock-invocationMetrics":{"inputTokenCount":%d,"outputTokenCount":%d,"invocationLatency":1,"firstByteLatency":1}`,
		inputTokens, outputTokens)
	if !claude {
		for _, word := range words {
			writeChunk(w, `{"outputs":[{"text":%q,"stop_reason":null}]}`, word)
		}
		writeChunk(w, `{"outputs":[{"text":"","stop_reason":"stop"}],%s}`, metrics)
		return
	}
	writeClaudeStart(w)
	for _, word := range words {
		writeChunk(w, `{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":%q}}`, word)
	}
	writeChunk(w, `{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":%d}}`, outputTokens)
	writeChunk(w, `{"type":"message_stop",%s}`, metrics)
}

func writeConverseStart(w http.ResponseWriter) {
	writeFrame(w, "event", "messageStart", `{"p":"abcdefgh","role":"assistant"}`) // p is padding
}

func writeClaudeStart(w http.ResponseWriter) {
	writeChunk(w, `{"type":"message_start","message":{"role":"assistant","content":[],"usage":{"input_tokens":%d,"output_tokens":1}}}`, inputTokens)
}

// writeChunk sends an event of the model's own.
func writeChunk(w http.ResponseWriter, format string, args ...any) {
	writeFrame(w, "event", "chunk", `{"bytes":%q,"p":"abcdefgh"}`, base64.StdEncoding.EncodeToString(fmt.Appendf(nil, format, args...)))
}

// writeFrame sends one frame of an event stream. Its kind is "event" or "exception".
func writeFrame(w http.ResponseWriter, kind, name, format string, args ...any) {
	w.Header().Set("Content-Type", "application/vnd.amazon.eventstream")
	frame := eventstream.Message{Payload: fmt.Appendf(nil, format, args...)}
	frame.Headers.Set(":"+kind+"-type", eventstream.StringValue(name))
	frame.Headers.Set(":content-type", eventstream.StringValue("application/json"))
	frame.Headers.Set(":message-type", eventstream.StringValue(kind))
	_ = eventstream.NewEncoder().Encode(w, frame)
	_ = http.NewResponseController(w).Flush()
}

package batchtool

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/batch"
)

func TestASecondRunRetriesOnlyWhatFailed(t *testing.T) {
	b := newBench(t, prompts(6))
	b.setHook(func(w http.ResponseWriter, prompt string) bool {
		switch prompt {
		case "p1":
			http.Error(w, "no use for "+testKey, http.StatusBadRequest)
		case "p2":
			fmt.Fprint(w, "<html>Sign in</html>")
		case "p3":
			fmt.Fprint(w, `{"error":{"message":"no"}}`)
		case "p4":
			panic(http.ErrAbortHandler)
		default:
			return false
		}
		return true
	})
	require.Equal(t, incomplete, b.run("-json"))
	var report batch.Report
	require.NoError(t, json.Unmarshal([]byte(b.stdout), &report))
	assert.Equal(t, 2, report.OK)
	records := b.records()
	for id, code := range map[string]string{"p1": "fatal", "p2": "bad_reply", "p3": "bad_reply", "p4": "no_reply"} {
		assert.Equal(t, code, records[id].Error.Code, id)
	}
	assert.Equal(t, &response{StatusCode: 400, Body: []byte(`"no use for [hidden]\n"`)}, records["p1"].Response)

	b.setHook(nil)
	b.sends()
	require.Equal(t, succeeded, b.run())
	assert.Equal(t, map[string]int{"p1": 1, "p2": 1, "p3": 1, "p4": 1}, b.sends())
	assert.Len(t, b.records(), 6)
	assert.NoFileExists(t, b.out+".lock")
}

func TestAnOutputCutAtAnyByteIsResumed(t *testing.T) {
	b := newBench(t, prompts(2))
	require.Equal(t, succeeded, b.run())
	whole, want := b.read(b.out), b.records()
	for size := 0; size < len(whole); size += fewer(1, 23) {
		b.write(b.out, whole[:size])
		b.sends()
		require.Equal(t, succeeded, b.run(), b.stderr)
		require.Equal(t, want, b.records())
		require.Len(t, b.sends(), 2-strings.Count(whole[:size+1], "\n"), "cut at %d", size)
	}
}

// stored is what version 1 of the format holds for the first line of prompts.
const stored = `{"id":"llmpace1_393765c76334276e","custom_id":"p0","response":{"status_code":200,"request_id":"","body":{}},"error":null}` + "\n"

func TestOutputsThatAreResumed(t *testing.T) {
	for name, output := range map[string]string{
		"version 1":       stored,
		"the Batch API's": `{"id":"batch_req_1","custom_id":"p0","response":{"status_code":200,"body":{}},"error":null}`,
		"edited":          "\ufeff\r\n" + strings.ReplaceAll(stored+stored, "\n", "\r\n"),
		"a power cut":     stored + "\x00\x00\x00",
		"a line removed":  `{"custom_id":"gone","error":{}}` + "\n" + stored,
	} {
		b := newBench(t, prompts(2))
		b.write(b.out, output)
		require.Equal(t, succeeded, b.run(), "%s: %s", name, b.stderr)
		assert.Equal(t, map[string]int{"p1": 1}, b.sends(), name)
		assert.Len(t, b.records(), 2, name)
	}
}

func TestOutputsThatAreRefusedAndLeftAlone(t *testing.T) {
	for output, why := range map[string]string{
		strings.Replace(stored, "p0", "q0", 1): `line 1 is for "q0", which the input does not have`,
		strings.Replace(stored, "p0", "p1", 1): `line 1 answers another request or model than "p1" has on line 2`,
		`{"custom_id":"q0","error":{}}`:        `line 1 is for "q0"`,
		"{retry: {max_retries: 0}}":            "line 1 is not a result",
		"my notes":                             "line 1 is not a result",
		prompts(1):                             "line 1 is not a result",
		stored[:50] + "\n" + stored:            "line 1 is not a result",
	} {
		b := newBench(t, prompts(2))
		b.write(b.out, output)
		assert.Equal(t, refused, b.run())
		assert.Contains(t, b.stderr, why)
		assert.Equal(t, output, b.read(b.out))
		assert.Empty(t, b.sends())
	}
}

func TestADemosAnswersDoNotPassForRealOnes(t *testing.T) {
	b := newBench(t, prompts(2))
	require.Equal(t, succeeded, b.run("-config", "", "-demo"))
	assert.Len(t, b.records(), 2)
	assert.Equal(t, refused, b.run())
}

func TestAFullDiskStopsTheRun(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip(err)
	}
	b := newBench(t, prompts(1000))
	assert.Equal(t, incomplete, b.run("-out", "/dev/full"))
	assert.Contains(t, b.stderr, "no space left on device")
	assert.Less(t, len(b.sends()), 100)
}

func TestAnswersOnStandardOutputSendTheReportToStandardError(t *testing.T) {
	b := newBench(t, prompts(3))
	require.Equal(t, succeeded, b.run("-out", "-", "-json"))
	assert.Contains(t, b.stderr, `"ok":3`)
	b.write(b.out, b.stdout)
	assert.Len(t, b.records(), 3)
}

func TestARewrittenInputIsToldHowToResume(t *testing.T) {
	const input = `{"id":1,"prompt":"x"}`
	b := newBench(t, input)
	require.Equal(t, succeeded, b.run())
	b.write(b.in, `{"custom_id":1,"prompt":"x"}`)
	assert.Equal(t, refused, b.run())
	assert.Contains(t, b.stderr, "put the earlier input and -model back")
	b.write(b.in, input)
	assert.Equal(t, succeeded, b.run())
	assert.Equal(t, map[string]int{"x": 1}, b.sends())
}

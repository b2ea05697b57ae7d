package batchtool

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// names returns the name of each result, by its prompt.
func (b *bench) names() map[string]string {
	names := map[string]string{}
	for id, r := range b.records() {
		// The stored fixture has the request as its reply, and a bench has it under "got".
		body := string(r.Response.Body)
		names[gjson.Get(body, "got.messages.0.content").Str+gjson.Get(body, "messages.0.content").Str] = id
	}
	return names
}

func newIDBench(t *testing.T) *bench {
	b := newBench(t, "")
	b.write(b.in, b.read("testdata/ids.jsonl"))
	return b
}

func TestIDsAreKeptUnderAnyKeyUnlessTheyRepeat(t *testing.T) {
	b := newIDBench(t)
	require.Equal(t, succeeded, b.run())
	assert.Equal(t, map[string]string{
		"p1": "q17", "p2": "q18", "p3": "19", "p4": "item-4", "p5": "item-5", "p6": "own", "p7": "item-7",
		"p8": "long", "p9": "item-9", "p10": "item-10", "p11": "item-11", "p12": "both",
	}, b.names())
	assert.Contains(t, b.stderr, "line 4: its id is also another request's, so its result is named item-4 (4 such requests in all)")
	for _, id := range []string{"q17", "q18", "19", "item-11"} {
		assert.NotRegexp(t, `(?i)id":`, b.bodies()[id], "providers refuse a key that they do not know")
	}

	b.sends()
	require.Equal(t, succeeded, b.run())
	assert.Empty(t, b.sends())
}

// The released binary, of commit bf1b291, wrote testdata/ids.bf1b291.jsonl.
func TestOutputsOfTheFirstReleaseResume(t *testing.T) {
	b := newIDBench(t)
	whole := b.read("testdata/ids.bf1b291.jsonl")
	b.write(b.out, whole)
	want := b.names()
	lines := slices.Collect(strings.Lines(whole))
	require.Len(t, lines, 12)

	for missing := range len(lines) + 1 {
		kept := strings.Join(slices.Delete(slices.Clone(lines), missing, min(missing+1, len(lines))), "")
		b.write(b.out, kept)
		require.Equal(t, succeeded, b.run(), b.stderr)
		assert.Len(t, b.sends(), len(lines)-strings.Count(kept, "\n"))
		assert.True(t, strings.HasPrefix(b.read(b.out), kept))
		assert.Equal(t, want, b.names(), "the file keeps to one kind of name")
	}

	b.write(b.in, strings.Replace(b.read(b.in), `"p2"`, `"changed"`, 1))
	assert.Equal(t, refused, b.run())
	assert.Contains(t, b.stderr, "answers another request")
}

func TestAnOldOutputOfOnlyFailuresGetsTheIDs(t *testing.T) {
	b := newBench(t, `{"id":"q17","prompt":"p1"}`)
	b.write(b.out, `{"id":"llmpace1_15cdbafba0cb1a17","custom_id":"item-1","response":null,"error":{"code":"fatal"}}`)
	require.Equal(t, succeeded, b.run(), b.stderr)
	assert.Equal(t, map[string]string{"p1": "q17"}, b.names())
}

func TestAnIDThatLooksLikeANumberedNameIsNotMistakenForOne(t *testing.T) {
	b := newBench(t, `{"id":"item-2","prompt":"p1"}`+"\n"+`{"id":"item-1","prompt":"p2"}`)
	b.setHook(func(w http.ResponseWriter, prompt string) bool {
		if prompt == "p2" {
			w.WriteHeader(http.StatusBadRequest)
		}
		return false
	})
	require.Equal(t, incomplete, b.run())
	b.setHook(nil)
	require.Equal(t, succeeded, b.run())
	assert.Equal(t, map[string]string{"p1": "item-2", "p2": "item-1"}, b.names())
	assert.Equal(t, map[string]int{"p1": 1, "p2": 2}, b.sends())
}

func TestTheSurestOfSeveralIDsNamesTheResult(t *testing.T) {
	for _, ids := range []string{
		`"id":"q17","Custom_ID":""`, `"Custom_ID":null,"id":"q17"`, `"_id":"a","id":"q17"`, `"ID":"q17","_id":"a"`,
		`"id":"a","customId":"q17"`, `"id":"","_id":"q17"`, `"custom_id":null,"id":"q17"`,
	} {
		b := newBench(t, "{"+ids+`,"prompt":"x"}`)
		require.Equal(t, succeeded, b.run(), b.stderr)
		assert.Equal(t, map[string]string{"x": "q17"}, b.names(), ids)
		assert.NotRegexp(t, `(?i)id":`, b.bodies()["q17"], ids)
	}
}

package batchtool

import (
	"bufio"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var memory = flag.Bool("memory", false, "measure the peak memory of the real binary, which takes long")

// A layout is how a format writes request number %[1]d.
type layout struct{ name, head, row, between, tail string }

const jsonRow = `{"custom_id":"request-%[1]d","prompt":"In one sentence, and for a child of ten, say what is special about the number %[1]d."}`

var layouts = []layout{
	{name: "jsonl", row: jsonRow, between: "\n"},
	{name: "gzip", row: jsonRow, between: "\n"},
	{name: "array", head: "[", row: jsonRow, between: ",", tail: "]"},
	{name: "csv", head: "custom_id,prompt\n", row: `request-%[1]d,"In one sentence, and for a child of ten, say what is special about the number %[1]d."`, between: "\n"},
	{name: "tsv", head: "id\tprompt\n", row: "request-%[1]d\tIn one sentence, and for a child of ten, say what is special about the number %[1]d.", between: "\n"},
}

func (l layout) write(t *testing.T, path string, items int) {
	file, err := os.Create(path)
	require.NoError(t, err)
	defer file.Close()
	var to io.Writer = file
	if l.name == "gzip" {
		zipped := gzip.NewWriter(file)
		defer zipped.Close()
		to = zipped
	}
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, l.head+l.row, 0)
	for i := 1; i < items; i++ {
		fmt.Fprintf(w, l.between+l.row, i)
	}
	fmt.Fprint(w, l.tail)
	require.NoError(t, w.Flush())
}

// peakMB runs the tool, and returns its peak resident memory. It watches /proc, since
// the figure that wait gives for a child includes the memory of its parent.
func peakMB(b *bench, binary string) (peak int) {
	cmd := exec.Command(binary, b.args()...)
	require.NoError(b, cmd.Start())
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for ticks := time.Tick(10 * time.Millisecond); ; {
		select {
		case err := <-done:
			require.NoError(b, err)
			require.Positive(b, peak)
			return peak
		case <-ticks:
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			_, field, _ := strings.Cut(string(status), "VmHWM:")
			var kibibytes int
			_, _ = fmt.Sscan(field, &kibibytes) // there is none once it has ended
			peak = max(peak, kibibytes<<10/1e6)
		}
	}
}

func TestPeakMemory(t *testing.T) {
	if !*memory {
		t.Skip("needs -memory")
	}
	binary := build(t, "cmd/llmpace-batch")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		time.Sleep(250 * time.Millisecond) // long enough that the tool has all the calls in flight that it may
		fmt.Fprint(w, `{"choices":[{"message":{"content":"It is a number."}}],"usage":{"prompt_tokens":25,"completion_tokens":5}}`)
	}))
	defer server.Close()
	for _, size := range []struct{ items, mostMB int }{{100_000, 100}, {1_000_000, 200}} {
		for _, l := range layouts {
			t.Run(fmt.Sprint(size.items, "/", l.name), func(t *testing.T) {
				b := newFiles(t, "")
				b.write(b.config, fmt.Sprintf("endpoints: [{base_url: %q}]", server.URL))
				l.write(t, b.in, size.items)
				fresh := peakMB(b, binary)

				// As if it had been killed near its end, in the middle of a line.
				info, err := os.Stat(b.out)
				require.NoError(t, err)
				require.NoError(t, os.Truncate(b.out, info.Size()*9/10+1))
				resumed := peakMB(b, binary)

				t.Logf("%d MB fresh, %d MB resumed", fresh, resumed)
				assert.LessOrEqual(t, max(fresh, resumed), size.mostMB)
			})
		}
	}
}

//go:build unix

package batchtool

import (
	"bufio"
	"encoding/json"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// build compiles the program in a folder of the module, and returns its path.
func build(t *testing.T, dir string) string {
	if testing.Short() {
		t.Skip("linking a program takes seconds")
	}
	binary := filepath.Join(t.TempDir(), filepath.Base(dir))
	output, err := exec.Command("go", "build", "-o", binary, "../../../"+dir).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return binary
}

func assertGoesByName(t *testing.T, binary, name string) {
	usage, err := exec.Command(binary, "-help").CombinedOutput()
	require.NoError(t, err)
	assert.Contains(t, string(usage), "Usage of "+name+":")

	cmd := exec.Command(binary)
	complaint, err := cmd.CombinedOutput()
	require.Error(t, err)
	assert.Equal(t, refused, cmd.ProcessState.ExitCode())
	assert.Regexp(t, "^"+name+": -in and -out", string(complaint))
}

// shell runs a script in which "$@" is the tool and $OUT its output, and returns standard error.
func shell(b *bench, binary, script string) string {
	cmd := exec.Command("sh", append([]string{"-c", script, "sh", binary}, b.args()...)...)
	cmd.Env = append(os.Environ(), "OUT="+b.out)
	stderr, err := cmd.CombinedOutput()
	require.NoError(b, err, "%s: %s", script, stderr)
	return string(stderr)
}

func TestTheExampleIsTheSameTool(t *testing.T) {
	binary := build(t, "examples/batch")
	assertGoesByName(t, binary, "batch")

	b := newBench(t, prompts(3))
	output, err := exec.Command(binary, b.args()...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	assert.Len(t, b.records(), 3)
}

func TestTheRealBinary(t *testing.T) {
	binary := build(t, "cmd/llmpace-batch")

	t.Run("goes by its name", func(t *testing.T) { assertGoesByName(t, binary, "llmpace-batch") })

	t.Run("resumes after kill -9", func(t *testing.T) {
		b, rng := newBench(t, prompts(1500)), rand.New(rand.NewPCG(1, 2))
		var paid []string // the ids that had been stored at the last kill
		check := func() {
			sends := b.sends()
			for _, id := range paid {
				require.Zero(t, sends[id], "%s was paid for twice", id)
			}
			stored := map[string]bool{}
			for line := range strings.Lines(b.read(b.out)) {
				var r record
				if json.Unmarshal([]byte(line), &r) == nil && r.ok() {
					stored[r.CustomID] = true
				}
			}
			for _, id := range paid {
				require.True(t, stored[id], "%s was lost", id)
			}
			paid = slices.Collect(maps.Keys(stored))
		}
		for range 8 {
			var left atomic.Int64
			left.Store(1 + rng.Int64N(150))
			due := make(chan struct{})
			b.setHook(func(w http.ResponseWriter, _ string) bool {
				n := left.Add(-1)
				if n == 0 {
					close(due)
				} else if n%7 == 0 {
					w.WriteHeader(http.StatusBadRequest)
					return true
				}
				return false
			})
			cmd := exec.Command(binary, b.args()...)
			require.NoError(t, cmd.Start())
			<-due
			require.NoError(t, cmd.Process.Kill())
			require.Error(t, cmd.Wait())
			check()
		}
		require.NotEmpty(t, paid)
		b.setHook(nil)
		require.NoError(t, exec.Command(binary, b.args()...).Run())
		check()
		assert.Len(t, paid, 1500)
		assert.Len(t, b.records(), 1500)
	})

	// interrupt starts a run, and sends it Ctrl-C with 16 calls held in flight.
	interrupt := func(b *bench) (cmd *exec.Cmd, release chan struct{}) {
		arrived, release := make(chan struct{}, 100), make(chan struct{})
		b.setHook(func(http.ResponseWriter, string) bool {
			arrived <- struct{}{}
			<-release
			return false
		})
		cmd = exec.Command(binary, b.args("-in", "-")...)
		cmd.Stdin, cmd.Stdout = strings.NewReader(prompts(100)), new(strings.Builder)
		stderr, err := cmd.StderrPipe()
		require.NoError(b, err)
		require.NoError(b, cmd.Start())
		for range 16 {
			<-arrived
		}
		require.NoError(b, cmd.Process.Signal(os.Interrupt))
		for lines := bufio.NewScanner(stderr); !strings.Contains(lines.Text(), "Ctrl-C again"); {
			require.True(b, lines.Scan())
		}
		return cmd, release
	}

	t.Run("finishes what is in flight on Ctrl-C", func(t *testing.T) {
		b := newBench(t, prompts(100))
		cmd, release := interrupt(b)
		assert.Equal(t, refused, b.run())
		assert.Contains(t, b.stderr, "in use by another run")
		close(release)
		require.Error(t, cmd.Wait())
		assert.Equal(t, incomplete, cmd.ProcessState.ExitCode())
		assert.Contains(t, cmd.Stdout.(*strings.Builder).String(), "16 ok")
		assert.Len(t, b.records(), 16)
	})

	t.Run("quits on Ctrl-C while it waits for its input", func(t *testing.T) {
		b := newBench(t, "")
		cmd := exec.Command(binary, b.args("-in", "-")...)
		stdin, err := cmd.StdinPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		// More than a pipe holds, so it has begun to read when this returns.
		_, err = io.WriteString(stdin, prompts(50_000))
		require.NoError(t, err)
		require.NoError(t, cmd.Process.Signal(os.Interrupt))
		require.Error(t, cmd.Wait())
		assert.Equal(t, interrupted, cmd.ProcessState.ExitCode())
		assert.Empty(t, b.sends())
	})

	t.Run("keeps standard output for the answers", func(t *testing.T) {
		for _, script := range []string{
			`"$@" -out - | cat >"$OUT"`,
			`"$@" -out - >"$OUT"`,
			`"$@" -out /dev/stdout | cat >"$OUT"`,
			`"$@" -out /dev/stdout >"$OUT"`,
			`"$@" -out /dev/fd/1 -json | cat >"$OUT"`,
			`"$@" -out "$OUT" >>"$OUT"`,
			`"$@" -out /dev/stdout >"$OUT" && "$@" -out /dev/stdout >>"$OUT"`,
			`printf 'prompt\np0\np1\np2' | gzip | "$@" -in - -out - >"$OUT"`,
		} {
			b := newBench(t, prompts(3))
			assert.Regexp(t, `3 ok|"ok":3`, shell(b, binary, script), script)
			assert.Len(t, b.records(), 3, script)
			assert.Equal(t, map[string]int{"p0": 1, "p1": 1, "p2": 1}, b.sends(), script)
		}
	})

	t.Run("overwrites no answer in a file that also takes its messages", func(t *testing.T) {
		b := newBench(t, prompts(3))
		shell(b, binary, `"$@" -out /dev/stdout >"$OUT" 2>&1`)
		assert.Equal(t, 3, strings.Count(b.read(b.out), `{"id":"`+idPrefix))
	})

	t.Run("shares a redirected file with the shell", func(t *testing.T) {
		const answer = `\{"id":"llmpace1_[^\n]*"error":null\}\n`
		for script, want := range map[string]string{
			`for m in a b; do "$@" -model $m -out /dev/stdout; done >"$OUT"`:  "^(A){6}$",
			`for m in a b; do "$@" -model $m -out /dev/stdout >>"$OUT"; done`: "^(A){6}$",
			`{ "$@" -out /dev/stdout; echo DONE; } >"$OUT"`:                   "^(A){3}DONE\n$",
			`{ "$@" -out /dev/fd/3; echo DONE >&3; } 3>"$OUT"`:                "^(A){3}DONE\n$",
			`printf notes >"$OUT"; "$@" -out /dev/stdout >>"$OUT"`:            "^notes\n(A){3}$",
			`"$@" -out /dev/stderr 2>"$OUT"`:                                  "^((.* done, .*\n)*A){3}(.* done, .*\n)*$",

			`"$@" -out - | head -c 300 >"$OUT"; { "$@" -out /dev/stdout; echo DONE; } >>"$OUT"`: "^(A){3}DONE\n$",
		} {
			b := newBench(t, prompts(3))
			shell(b, binary, script)
			assert.Regexp(t, strings.Replace(want, "A", answer, 1), b.read(b.out), script)
		}
	})

	t.Run("quits on a second", func(t *testing.T) {
		cmd, release := interrupt(newBench(t, ""))
		defer close(release)
		require.NoError(t, cmd.Process.Signal(os.Interrupt))
		require.Error(t, cmd.Wait())
		assert.Equal(t, interrupted, cmd.ProcessState.ExitCode())
	})
}

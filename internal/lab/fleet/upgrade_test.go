package fleet_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fleet"
	"github.com/llmpace/llmpace/internal/lab/fleet/worker"
	"github.com/llmpace/llmpace/internal/lab/redistest"
	"github.com/llmpace/llmpace/internal/lab/short"
)

const firstRelease = "bf1b291"

const oldMain = `package main

import "github.com/llmpace/llmpace/worker"

func main() { worker.RunIfAsked() }
`

// buildOldWorker returns the path of a worker that is built from the first release.
func buildOldWorker(t *testing.T) string {
	if exec.Command("git", "cat-file", "-e", firstRelease).Run() != nil && !*timed {
		t.Skip("needs a clone that has", firstRelease)
	}
	dir := t.TempDir()
	run := func(in string, command ...string) {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir = in
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%v: %s", command, out)
	}
	run("../../..", "git", "archive", "-o", filepath.Join(dir, "old.tar"), firstRelease)
	run(dir, "tar", "-xf", "old.tar")
	require.NoError(t, os.CopyFS(filepath.Join(dir, "worker"), os.DirFS("worker")))
	require.NoError(t, os.Mkdir(filepath.Join(dir, "old"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "old", "main.go"), []byte(oldMain), 0o600))
	run(dir, "go", "build", "-trimpath", "-buildvcs=false", "-o", "old.exe", "./old")
	return filepath.Join(dir, "old.exe")
}

func TestRollingUpgradeKeepsOneSetOfCaps(t *testing.T) {
	short.Skip(t, "it builds the first release, and runs in real time")
	old := buildOldWorker(t)
	for name, latency := range latencies {
		t.Run(name, func(t *testing.T) {
			server, job := startRedis(t)
			r := newRig(t, job, latency)
			require.NoError(t, r.StartProgram(old, 3))
			r.next(100)
			require.NoError(t, r.Start(2))
			require.Eventually(t, func() bool { return len(turns(r.Arrivals())) == 5 }, time.Minute, 10*time.Millisecond)
			require.NoError(t, r.Retire(1))
			r.next(200)
			mixed := r.sample()
			assert.Len(t, turns(mixed), 4, "neither release starves")
			breaks, _, _ := r.Sharing()
			if *timed {
				assert.Zero(t, breaks)
				_, err := server.Do("flushall")
				require.NoError(t, err)
				r.next(800)
			}
			require.NoError(t, r.Retire(2))
			r.next(200)
			r.finish()

			t.Logf("%.1f%% of the cap with two of each; turns %v", 100*share(mixed), turns(mixed))
			if *timed {
				assert.GreaterOrEqual(t, share(mixed), 0.9)
			}
		})
	}

	// One release spends a minute's allowance, and the other must find it spent.
	for name, job := range map[string]worker.Job{"rpm": {RPM: 100}, "tpm": {TPM: 10_000}} {
		for first, oldFirst := range map[string]bool{"old first": true, "new first": false} {
			t.Run(name+"/"+first, func(t *testing.T) {
				_, at := startRedis(t)
				job := job
				job.Addrs = at.Addrs
				r := newRig(t, job, 10*time.Millisecond)
				start := map[bool]func() error{true: func() error { return r.StartProgram(old, 1) }, false: func() error { return r.Start(1) }}
				require.NoError(t, start[oldFirst]())
				require.Eventually(t, func() bool { return len(r.Arrivals()) >= 80 }, time.Minute, 10*time.Millisecond)
				require.NoError(t, start[!oldFirst]())
				assert.False(t, redistest.Ever(1500*time.Millisecond, func() bool { return overspent(job, r.Arrivals()) }), "the allowance was spent twice")
				r.finish()
			})
		}
	}
}

func overspent(job worker.Job, arrivals []fleet.Arrival) bool {
	if job.RPM > 0 {
		return fleet.Busiest(arrivals, time.Minute) > job.RPM
	}
	tokens := 0
	for _, a := range arrivals {
		tokens += a.Output
	}
	return float64(tokens) > float64(job.TPM)*(1+time.Since(arrivals[0].At).Minutes())
}

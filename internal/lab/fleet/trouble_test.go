//go:build unix

package fleet_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fleet/worker"
	"github.com/llmpace/llmpace/internal/lab/redistest"
)

// A trouble starts a Redis, and returns what goes wrong with it. That returns once Redis is back.
type trouble func(*testing.T) (worker.Job, func() error)

func onOneNode(strike func(*redistest.Server) error) trouble {
	return func(t *testing.T) (worker.Job, func() error) {
		server, job := startRedis(t)
		return job, func() error { return strike(server) }
	}
}

func onGroup(start func() (*redistest.Group, error), strike func(*redistest.Group) error) trouble {
	return func(t *testing.T) (worker.Job, func() error) {
		g, err := start()
		require.NoError(t, err)
		t.Cleanup(g.Stop)
		return worker.Job{Addrs: g.Addrs, MasterName: g.MasterName}, func() error { return strike(g) }
	}
}

const fleetKey = "{" + worker.Namespace + "}"

func startCluster() (*redistest.Group, error) { return redistest.StartCluster(fleetKey) }

func outage() { time.Sleep(2 * time.Second) }

// setting gives a setting another value for the length of an outage.
func setting(name, value, usual string) trouble {
	return onOneNode(func(s *redistest.Server) error {
		_, err := s.Do("config", "set", name, value)
		outage()
		_, undone := s.Do("config", "set", name, usual)
		return errors.Join(err, undone)
	})
}

func crash(g *redistest.Group) error {
	g.Primary.Stop()
	return g.AwaitFailOver()
}

// hang is how a primary whose machine has gone looks: it refuses nothing, and answers nothing.
func hang(g *redistest.Group) error {
	return errors.Join(g.Primary.Process.Signal(syscall.SIGSTOP), g.AwaitFailOver())
}

// By default, a cluster's client that asks a hung node for the others waits 5 s for it, and may then ask it again.
func withContextTimeouts(start trouble) trouble {
	return func(t *testing.T) (worker.Job, func() error) {
		job, strike := start(t)
		job.ContextTimeouts = true
		return job, strike
	}
}

var troubles = map[string]trouble{
	"flushed":      onOneNode(func(s *redistest.Server) error { _, err := s.Do("flushall"); return err }),
	"full":         setting("maxmemory", "1", "0"),
	"replica away": setting("min-replicas-to-write", "1", "0"),
	"restarted": onOneNode(func(s *redistest.Server) error {
		s.Stop()
		outage()
		return s.Restart()
	}),
	"frozen": onOneNode(func(s *redistest.Server) error {
		err := s.Process.Signal(syscall.SIGSTOP)
		outage()
		return errors.Join(err, s.Process.Signal(syscall.SIGCONT))
	}),
	"sentinel crash":     onGroup(redistest.StartSentinel, crash),
	"sentinel hang":      onGroup(redistest.StartSentinel, hang),
	"cluster hang":       withContextTimeouts(onGroup(startCluster, hang)),
	"sentinel switch":    onGroup(redistest.StartSentinel, (*redistest.Group).Switch),
	"cluster crash":      onGroup(startCluster, crash),
	"cluster resharding": onGroup(startCluster, func(g *redistest.Group) error { return g.Reshard(fleetKey, outage) }),
}

func TestFleetIsBackWithinThreeSecondsOfRedis(t *testing.T) {
	if !*timed {
		t.Skip("needs -timed")
	}
	require.True(t, redistest.Installed(), "needs redis-server")
	const promise = 3 * time.Second
	for what, trouble := range troubles {
		for name, latency := range latencies {
			t.Run(what+"/"+name, func(t *testing.T) {
				job, strike := trouble(t)
				r := newRig(t, job, latency)
				require.NoError(t, r.Start(4))
				r.next(300)
				require.NoError(t, strike())
				back := time.Now()
				time.Sleep(promise)
				after := r.next(500)
				breaks, alone, resumedAt := r.Sharing()
				r.finish()

				took := max(0, resumedAt.Sub(back))
				t.Logf("%d breaks; all shared again %v after Redis; then %.1f%% of the cap", breaks, took.Round(10*time.Millisecond), 100*share(after))
				assert.Zero(t, alone)
				assert.Less(t, took, promise)
				assert.GreaterOrEqual(t, share(after), 0.9)
			})
		}
	}
}

package main

import (
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func newReplicas(t *testing.T, baseURLs ...string) *pool.Pool {
	p, err := newReplicaPool(baseURLs...)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func TestReplicasEachTakeTheirSlotsAndNoMore(t *testing.T) {
	const calls = 3 * replicaSlots
	arrivals := make(chan string, calls)
	release := make(chan struct{})
	provider := fake.New(fake.Config{})
	held := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		arrivals <- r.Host
		<-release
		provider.ServeHTTP(w, r)
	})
	first := serve(t, held).URL + "/v1"
	p := newReplicas(t, first, serve(t, held).URL+"/v1")
	client := newReplicaClient(p, first)

	var wg sync.WaitGroup
	for range calls {
		wg.Go(func() {
			_, err := chat(t.Context(), client)
			assert.NoError(t, err)
		})
	}
	byHost := map[string]int{}
	for range 2 * replicaSlots {
		byHost[<-arrivals]++
	}
	assert.Equal(t, 2*replicaSlots, p.Stats().InFlight)
	close(release)
	wg.Wait()
	for host, n := range byHost {
		assert.Equal(t, replicaSlots, n, host)
	}
}

func TestNoCallIsLostToADeadReplica(t *testing.T) {
	dead := serve(t, fake.New(fake.Config{Fault: always(fake.Drop)})).URL + "/v1"
	alive := fake.New(fake.Config{})
	client := newReplicaClient(newReplicas(t, dead, serve(t, alive).URL+"/v1"), dead)
	const calls = 10
	for range calls {
		_, err := chat(t.Context(), client)
		require.NoError(t, err)
	}
	assert.Equal(t, calls, alive.Counts().Answered)
}

func TestAReplicaNeverSeesOpenAIsKey(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", key)
	url := serve(t, fake.New(fake.Config{Key: "unused"})).URL + "/v1"
	_, err := chat(t.Context(), newReplicaClient(newReplicas(t, url), url))
	assert.NoError(t, err)
}

func TestAnotherNameForAReplicaBypassesTheEndpoints(t *testing.T) {
	url := serve(t, fake.New(fake.Config{})).URL + "/v1"
	var logged strings.Builder
	p := newPool(t, pool.Config{
		Logger:       slog.New(slog.NewTextHandler(&logged, &slog.HandlerOptions{Level: slog.LevelWarn})),
		Endpoints:    []pool.Endpoint{{BaseURL: url, RPM: 1}},
		MaxQueueTime: pool.NoWait,
		Transport:    new(http.Transport),
	})
	_, err := chat(t.Context(), newReplicaClient(p, url))
	require.NoError(t, err)
	_, err = chat(t.Context(), newReplicaClient(p, url))
	require.ErrorIs(t, err, pool.ErrBusy)

	_, err = chat(t.Context(), newReplicaClient(p, strings.Replace(url, "127.0.0.1", "localhost", 1)))
	assert.NoError(t, err, "the endpoint's cap does not hold")
	assert.EqualValues(t, 1, p.Stats().Bypassed)
	assert.Contains(t, logged.String(), pool.EndpointsBypassed)
}

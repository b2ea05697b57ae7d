package pool_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func TestConfigIsACopyOfWhatWasGiven(t *testing.T) {
	given := func() pool.Config {
		return pool.Config{RPM: 10, SecretHeaders: []string{"X-A"}, Endpoints: []pool.Endpoint{{
			BaseURL: "https://a.test/v1", Headers: map[string]string{"X-B": "b"}, Models: map[string]pool.Model{"m": {}},
		}}}
	}
	spoil := func(c pool.Config) {
		c.SecretHeaders[0] = "X-C"
		c.Endpoints[0].RPM = 1
		clear(c.Endpoints[0].Headers)
		clear(c.Endpoints[0].Models)
	}
	cfg := given()
	p, err := pool.New(cfg)
	require.NoError(t, err)
	defer p.Close()

	spoil(cfg)
	spoil(p.Config())

	assert.Equal(t, given(), p.Config())
}

func TestOneSettingCanBeChangedAndTheRestKept(t *testing.T) {
	run(t, pool.Config{RPM: 1, Endpoints: endpoints("a")}, okAfter(0), func(t *testing.T, r *rig) {
		cfg := r.Config()
		cfg.RPM = 600
		require.NoError(t, r.Reconfigure(cfg))

		r.postAll(2)

		assert.Less(t, r.now().Seconds(), 1.0)
		assert.Len(t, r.eventsOf(pool.SlotAcquired), 2)
	})
}

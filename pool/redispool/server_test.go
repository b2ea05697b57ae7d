package redispool_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/redistest"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
)

// startReal returns a real server, after some commands.
func startReal(t *testing.T, commands ...string) *redistest.Server {
	t.Parallel()
	if !redistest.Installed() {
		t.Skip("needs redis-server")
	}
	server := startRedis(t)
	for _, command := range commands {
		mustDo(t, server, command)
	}
	return server
}

func mustDo(t *testing.T, server *redistest.Server, command string) string {
	result, err := server.Do(strings.Fields(command)...)
	require.NoError(t, err)
	return result
}

var everyLimit = pool.Scope{ConcurrencyLimit: 1, MaxQPS: 100, RPM: 3, TPM: 1000}

// exercise takes two processes through a wait for a slot, a loss of data and the end of an RPM.
func exercise(t *testing.T, options redis.Options, flush func()) {
	a, b := joinWith(t, new(options), steady), joinWith(t, new(options), steady)
	a.awaitMembers(t, 2)
	b.awaitMembers(t, 2)
	c := claim(everyLimit, pool.Scope{}, 10)
	first := a.mustTake(t, c)
	assert.Nil(t, b.take(t, c).Settle)
	first.Settle(5, time.Millisecond)
	second := b.mustTake(t, c)
	assert.Empty(t, a.health)

	flush()
	assert.Nil(t, a.take(t, c).Settle, "the slot is put back")
	require.ErrorContains(t, <-a.health, "lost data")
	require.NoError(t, <-a.health)
	second.Settle(10, 0)
	a.mustTake(t, c).Settle(10, 0)
	assert.Equal(t, "rpm", b.take(t, c).Limit)
	assert.NoError(t, a.Close())
}

func TestTheDocumentedPermissionsAreEnough(t *testing.T) {
	page, err := os.ReadFile("../../docs/redis.md")
	require.NoError(t, err)
	acl := regexp.MustCompile("ACL SETUSER [^`]*").Find(page)
	server := startReal(t, strings.ReplaceAll(string(acl), "my-service", "test"))
	exercise(t, redis.Options{Addr: server.Addr, Username: "llmpace", Password: "password"}, func() { mustDo(t, server, "flushall") })
	// The client's own greetings are optional.
	assert.NotContains(t, mustDo(t, server, "acl log"), "context lua")

	commands := regexp.MustCompile(`redis\.p?call\('(\w+)'`)
	files, err := os.ReadDir("internal/script/lua")
	require.NoError(t, err)
	for _, file := range files {
		source, err := os.ReadFile("internal/script/lua/" + file.Name())
		require.NoError(t, err)
		for _, match := range commands.FindAllSubmatch(source, -1) {
			assert.Contains(t, strings.Fields(string(acl)), "+"+strings.ToLower(string(match[1])))
		}
	}
}

func TestUserWithoutChannelsShares(t *testing.T) {
	server := startReal(t, "acl setuser app on >word ~* resetchannels +@all")
	exercise(t, redis.Options{Addr: server.Addr, Username: "app", Password: "word"}, func() { mustDo(t, server, "flushall") })
}

func TestScriptRunsOnMiniredis(t *testing.T) {
	t.Parallel()
	server := miniredis.RunT(t)
	exercise(t, redis.Options{Addr: server.Addr()}, server.FlushAll)
}

func TestDeniedCommandIsNamedAndLosesNoCall(t *testing.T) {
	server := startReal(t, "acl setuser app on >word ~* &* +@all -lpush")
	m := joinWith(t, &redis.Options{Addr: server.Addr, Username: "app", Password: "word"}, quick)
	m.mustTake(t, claim(pool.Scope{RPM: 10}, pool.Scope{}, 0))
	denied := regexp.MustCompile("(?i)permission|can't run")
	assert.Eventually(t, func() bool { return denied.MatchString(fmt.Sprint(<-m.health)) }, patience, time.Millisecond)
}

func TestFullRedisIsOneLastingBreak(t *testing.T) {
	server := startReal(t)
	m, rpm := join(t, server, steady), claim(pool.Scope{RPM: 3}, pool.Scope{}, 0)
	m.awaitMembers(t, 1)
	mustDo(t, server, "config set maxmemory 1")
	for range 3 {
		m.mustTake(t, rpm)
	}
	require.ErrorContains(t, <-m.health, "OOM")
	before := m.scripts.Load()
	require.Eventually(t, func() bool { return m.scripts.Load() > before+3 }, patience, time.Millisecond)
	assert.Nil(t, m.take(t, rpm).Settle)
	assert.Empty(t, m.health)

	mustDo(t, server, "config set maxmemory 0")
	require.NoError(t, <-m.health)
	assert.Equal(t, "rpm", m.take(t, rpm).Limit)
}

// A forgetfulConn ends in place of the reply to each second script, which the client then sends again.
type forgetfulConn struct {
	net.Conn
	scripts *atomic.Int64
	doomed  bool
}

func (c *forgetfulConn) Write(b []byte) (int, error) {
	c.doomed = bytes.Contains(b, []byte(`"tpm":1000`)) && c.scripts.Add(1)%2 == 1
	return c.Conn.Write(b)
}

func (c *forgetfulConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if c.doomed {
		_ = c.Close() // the client reads once more, and would wait out its timeout
		return 0, io.EOF
	}
	return n, err
}

func TestScriptThatIsSentAgainCountsOnce(t *testing.T) {
	server := startReal(t)
	var scripts atomic.Int64
	m := joinWith(t, &redis.Options{Addr: server.Addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return &forgetfulConn{Conn: conn, scripts: &scripts}, err
	}}, steady)
	m.awaitMembers(t, 1)
	limits := pool.Scope{ConcurrencyLimit: 1, RPM: 3, TPM: 1000}
	m.mustTake(t, claim(limits, pool.Scope{}, 300)).Settle(300, 0)
	m.mustTake(t, claim(limits, pool.Scope{}, 1)).Settle(600, 0)
	require.Eventually(t, func() bool { return m.client.Exists(t.Context(), "llmpace:v1:{test}:endpoint:leases").Val() == 0 }, patience, time.Millisecond)
	assert.NotNil(t, m.take(t, claim(limits, pool.Scope{}, 100)).Settle)
	assert.GreaterOrEqual(t, scripts.Load(), int64(2*3))
}

func TestCloseTakesTheTimeoutAtMost(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		p := (&fleet{sim: s}).start(1)[0]
		go s.freeze(10 * time.Second)
		time.Sleep(time.Second)
		began := time.Now()
		assert.ErrorIs(t, p.store.Close(), redispool.ErrUnavailable)
		assert.Equal(t, 500*time.Millisecond, time.Since(began))
	})
}

func TestCloseDoesNotWaitForAConnection(t *testing.T) {
	t.Parallel()
	dialing, release := make(chan struct{}, 100), make(chan struct{})
	defer close(release)
	m := joinWith(t, &redis.Options{Addr: "127.0.0.1:0", Dialer: func(context.Context, string, string) (net.Conn, error) {
		dialing <- struct{}{}
		<-release
		return nil, io.EOF
	}}, redispool.Config{Timeout: 50 * time.Millisecond})
	<-dialing
	<-dialing
	assert.ErrorIs(t, m.Close(), context.DeadlineExceeded)
}

func TestWorksInStrictFIPSMode(t *testing.T) {
	startReal(t) // miniredis needs SHA-1
	cmd := exec.Command(os.Args[0], "-test.run=^TestEachLimitIsShared$", "-test.v")
	cmd.Env = append(os.Environ(), "GODEBUG=fips140=only")
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "--- PASS")
}

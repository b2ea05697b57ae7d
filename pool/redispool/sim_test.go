package redispool_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A sim is a real Redis under synctest. It runs the real script, but on the bubble's
// clock, and hands the script's messages back with its reply.
type sim struct {
	t    *testing.T
	trip time.Duration // to Redis and back
	deaf bool          // its user has no channels

	commands chan<- []any // to the server, outside the bubble
	results  <-chan *redis.Cmd
	serverMu sync.Mutex // for one command and its result

	mu      sync.Mutex
	source  string                                  // of the script, while Redis has it
	refusal error                                   // of every script
	thawed  chan struct{}                           // nil unless frozen
	twice   bool                                    // it runs every script again, a little later
	skew    time.Duration                           // of its clock
	lag     func(*link) (there, back time.Duration) // of a script, if not nil
	clock   time.Time
	links   []*link
	scripts atomic.Int64
}

// The receipts, which are the only strings, lapse on the bubble's clock too.
const simScript = `
local real, messages = redis, {}
local redis = {
  call = function(name, ...)
    if name == 'TIME' then return { KEYS[#KEYS - 1], KEYS[#KEYS] } end
    local now = KEYS[#KEYS - 1] * 1000 + math.floor(KEYS[#KEYS] / 1000)
    if name == 'SET' then
      local key, value, _, lasts = ...
      return real.call(name, key, (now + lasts) .. ' ' .. value, 'EX', 60)
    end
    if name == 'GET' then
      local lapses, value = string.match(real.call(name, ...) or '0 ', '(%%S+) (.*)')
      return now <= tonumber(lapses) and value
    end
    return real.call(name, ...)
  end,
  pcall = function(_, channel, text) messages[#messages + 1] = channel .. ' ' .. text end,
}
local function run()
%s
end
return { run(), messages }`

func simulate(t *testing.T, test func(*testing.T, *sim)) {
	t.Parallel()
	server := startRedis(t)
	if !server.Real {
		t.Skip("needs redis-server")
	}
	client := redis.NewClient(&redis.Options{Addr: server.Addr, ReadTimeout: patience})
	defer client.Close()
	commands, results := make(chan []any), make(chan *redis.Cmd)
	defer close(commands)
	go func() {
		for args := range commands {
			results <- client.Do(context.Background(), args...)
		}
	}()
	synctest.Test(t, func(t *testing.T) {
		// The bubble's clock starts in 2000, before the script's.
		s := &sim{t: t, trip: time.Millisecond, skew: 30 * 365 * 24 * time.Hour, commands: commands, results: results}
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for the scripts on their way
		test(t, s)
	})
}

func (s *sim) do(args ...any) *redis.Cmd {
	s.serverMu.Lock()
	defer s.serverMu.Unlock()
	s.commands <- args
	cmd := <-s.results
	if !errors.Is(cmd.Err(), redis.Nil) {
		assert.NoError(s.t, cmd.Err())
	}
	return cmd
}

func (s *sim) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// The faults. Each returns when Redis is back.

func (s *sim) flush() { s.do("flushdb") }

func (s *sim) evict(pattern string) {
	s.do("eval", `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end`, 0, "*"+pattern)
}

func (s *sim) away(d time.Duration, meanwhile ...func()) {
	s.set(func() { s.refusal = errors.New("connection refused") })
	for _, f := range meanwhile {
		f()
	}
	time.Sleep(d)
	s.set(func() { s.refusal = nil })
}

func (s *sim) freeze(d time.Duration) {
	s.set(func() { s.thawed = make(chan struct{}) })
	time.Sleep(d)
	s.set(func() { close(s.thawed); s.thawed = nil })
}

func (s *sim) forgetScript() { s.set(func() { s.source = "" }) }

// snapshot returns a function that takes Redis back to now, as a new server.
func (s *sim) snapshot() (rollBack func()) {
	s.do("eval", `for _, key in ipairs(redis.call('KEYS', '*')) do redis.call('COPY', key, key, 'DB', 1) end`, 0)
	return func() {
		s.set(func() {
			s.source = ""
			s.do("flushdb")
			s.do("swapdb", 0, 1)
		})
	}
}

const replyDelay = 300 * time.Millisecond

// A link is one process's connection.
type link struct {
	*sim
	cut        atomic.Bool // nothing gets through
	loseReply  atomic.Bool // of the next script
	delayReply atomic.Bool // of the next grant
	channels   map[string]bool
	inbox      chan message
}

type message struct {
	text string
	at   time.Time
}

func (s *sim) connect() (*link, *redis.Client) {
	l := &link{sim: s, channels: map[string]bool{}, inbox: make(chan message, 10_000)}
	s.set(func() { s.links = append(s.links, l) })
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:0", Protocol: 2, DisableIdentity: true, Dialer: l.dial})
	client.AddHook(l)
	return l, client
}

func (l *link) DialHook(next redis.DialHook) redis.DialHook { return next }

func (l *link) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

type redisError string

func (e redisError) Error() string { return string(e) }
func (redisError) RedisError()     {}

func (l *link) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if !strings.HasPrefix(cmd.Name(), "eval") {
			return next(ctx, cmd)
		}
		there, back := l.ways()
		time.Sleep(there)
		var thawed chan struct{}
		var twice bool
		l.set(func() { thawed, twice = l.thawed, l.twice })
		if thawed != nil {
			<-thawed
		}
		text, err := l.run(cmd.Args())
		if twice {
			time.AfterFunc(time.Duration(1+l.scripts.Load()%7)*100*time.Millisecond, func() { _, _ = l.run(cmd.Args()) })
		}
		time.Sleep(back)
		if l.loseReply.CompareAndSwap(true, false) {
			return io.EOF
		}
		if strings.Contains(text, `"turn"`) && l.delayReply.CompareAndSwap(true, false) {
			time.Sleep(replyDelay)
		}
		cmd.(*redis.Cmd).SetVal(text)
		return err
	}
}

// ways returns how long the next script and its reply are on their way.
func (l *link) ways() (there, back time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lag != nil {
		there, back = l.lag(l)
	}
	return there + l.trip/2, back + l.trip/2
}

func (l *link) run(args []any) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.cut.Load():
		return "", errors.New("no route to host")
	case l.refusal != nil:
		return "", l.refusal
	case args[0] == "eval":
		l.source = l.do("script", "load", fmt.Sprintf(simScript, args[1])).Val().(string)
	case l.source == "":
		return "", redisError("NOSCRIPT No matching script")
	}
	l.scripts.Add(1)
	now, keys := l.tick(), args[2].(int)
	call := append([]any{"evalsha", l.source, keys + 2}, args[3:3+keys]...)
	call = append(append(call, now.Unix(), now.Nanosecond()/1000), args[3+keys:]...)
	result, err := l.do(call...).Slice()
	if err != nil {
		return "", err
	}
	for _, published := range result[1].([]any) {
		channel, text, _ := strings.Cut(published.(string), " ")
		for _, to := range l.links {
			if to.channels[channel] && !to.cut.Load() {
				to.inbox <- message{array("message", channel, text), time.Now().Add(l.trip / 2)}
			}
		}
	}
	return result[0].(string), nil
}

// tick reads Redis's clock. As on a real one, no two scripts run at the same time.
func (s *sim) tick() time.Time {
	const leastScript = 20 * time.Microsecond
	s.clock = s.clock.Add(leastScript)
	if now := time.Now().Add(s.skew); now.After(s.clock) {
		s.clock = now
	}
	return s.clock
}

func array(words ...string) string {
	text := fmt.Sprintf("*%d\r\n", len(words))
	for _, w := range words {
		text += fmt.Sprintf("$%d\r\n%s\r\n", len(w), w)
	}
	return text
}

// dial serves the connection on which the process listens for messages.
func (l *link) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		for r := bufio.NewReader(server); ; {
			words, err := readCommand(r)
			if err != nil {
				return
			}
			l.inbox <- message{text: l.answer(words)}
		}
	}()
	go func() {
		for {
			select {
			case m := <-l.inbox:
				time.Sleep(time.Until(m.at))
				_, _ = io.WriteString(server, m.text)
			case <-closed:
				return
			}
		}
	}()
	return client, nil
}

func (l *link) answer(words []string) (text string) {
	switch {
	case words[0] == "ping":
		return array("pong", "")
	case words[0] != "subscribe" || l.deaf:
		return "-NOPERM no\r\n"
	}
	for _, channel := range words[1:] {
		l.set(func() { l.channels[channel] = true })
		text += fmt.Sprintf("*3\r\n$9\r\nsubscribe\r\n$%d\r\n%s\r\n:1\r\n", len(channel), channel)
	}
	return text
}

// readCommand reads words that hold no line break.
func readCommand(r *bufio.Reader) (words []string, err error) {
	line, err := r.ReadString('\n')
	n, _ := strconv.Atoi(strings.Trim(line, "*\r\n"))
	for i := 0; i < 2*n && err == nil; i++ {
		line, err = r.ReadString('\n')
		if i%2 == 1 {
			words = append(words, strings.TrimSpace(line))
		}
	}
	return words, err
}

func (s *sim) keys() []string {
	keys, err := s.do("keys", "*").StringSlice()
	require.NoError(s.t, err)
	return keys
}

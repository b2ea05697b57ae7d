// Package redistest runs a Redis on loopback for tests and examples: a real
// redis-server if one is installed, and otherwise miniredis.
package redistest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
)

const (
	patience = 30 * time.Second // with a server on a busy machine
	poll     = 5 * time.Millisecond

	// mostPorts is how many ports to try, since another program may take one that was free.
	mostPorts = 5
)

// Installed reports whether there is a real redis-server.
func Installed() bool {
	_, err := exec.LookPath("redis-server")
	return err == nil
}

// A Server keeps nothing on disk, so a restart empties it.
type Server struct {
	Addr    string
	Real    bool
	Process *os.Process // if it is real

	args []string
	stop func()
}

// Start returns a Server that is ready for clients. A real one gets the arguments.
func Start(args ...string) (s *Server, err error) {
	for range mostPorts {
		s = &Server{Real: Installed(), args: args, stop: func() {}}
		if s.Addr, err = freeAddr(); err != nil {
			return nil, err
		}
		if err = s.Restart(); err == nil {
			return s, nil
		}
	}
	return nil, err
}

func freeAddr() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

func (s *Server) port() string {
	_, port, _ := net.SplitHostPort(s.Addr)
	return port
}

// Stop kills the server.
func (s *Server) Stop() {
	s.stop()
	s.stop = func() {}
}

// Restart starts the server anew, at the same address.
func (s *Server) Restart() error {
	s.Stop()
	if !s.Real {
		m := miniredis.NewMiniRedis()
		s.stop = m.Close
		return m.StartAddr(s.Addr)
	}
	dir, err := os.MkdirTemp("", "redistest")
	if err != nil {
		return err
	}
	config := filepath.Join(dir, "redis.conf") // a Sentinel must have one
	cmd := exec.Command("redis-server", append([]string{config, "--bind", "127.0.0.1", "--port", s.port(), "--dir", dir}, s.args...)...)
	if err = os.WriteFile(config, []byte("save \"\"\n"), 0o600); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(dir))
	}
	s.Process = cmd.Process
	running, exited := context.WithCancel(context.Background())
	go func() { _ = cmd.Wait(); exited() }()
	s.stop = func() {
		_ = cmd.Process.Kill()
		<-running.Done()
		_ = os.RemoveAll(dir)
	}
	if err = s.await(running, fmt.Sprint("process_id:", cmd.Process.Pid, "\r"), "info", "server"); err != nil {
		s.Stop()
	}
	return err
}

// Do runs a command, and returns its result as text.
func (s *Server) Do(command ...string) (string, error) {
	conn, err := net.Dial("tcp", s.Addr) // the client would try for half a second
	if err != nil {
		return "", err
	}
	defer conn.Close()
	client := redis.NewClient(&redis.Options{
		Addr: s.Addr, Protocol: 2, MaxRetries: -1, ReadTimeout: patience,
		Dialer: func(context.Context, string, string) (net.Conn, error) { return conn, nil },
	})
	defer client.Close()
	args := make([]any, len(command))
	for i, word := range command {
		args[i] = word
	}
	result, err := client.Do(context.Background(), args...).Result()
	return fmt.Sprint(result), err
}

// await repeats a command until its result holds some text.
func (s *Server) await(ctx context.Context, text string, command ...string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for ; ; time.Sleep(poll) {
		result, err := s.Do(command...)
		if err == nil && strings.Contains(result, text) {
			return nil
		}
		if ctx.Err() != nil {
			return errors.Join(fmt.Errorf("redistest: %v never gave %q", command, text), err)
		}
	}
}

// Package redistest runs a Redis on loopback for tests and examples: a real
// redis-server if one is installed, and otherwise miniredis.
package redistest

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"time"

	"github.com/alicebob/miniredis/v2"
)

// A Server keeps nothing on disk, so a restart empties it.
type Server struct {
	Addr string
	Real bool
	stop func()
}

// Start returns a Server that is ready for clients.
func Start() (*Server, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	_, missing := exec.LookPath("redis-server")
	s := &Server{Addr: l.Addr().String(), Real: missing == nil, stop: func() {}}
	return s, errors.Join(l.Close(), s.Restart())
}

// Stop kills the server.
func (s *Server) Stop() {
	s.stop()
	s.stop = func() {}
}

// Restart starts the server anew, at the same address.
func (s *Server) Restart() error {
	if s.Stop(); !s.Real {
		m := miniredis.NewMiniRedis()
		s.stop = m.Close
		return m.StartAddr(s.Addr)
	}
	host, port, _ := net.SplitHostPort(s.Addr)
	cmd := exec.Command("redis-server", "--bind", host, "--port", port, "--save", "", "--appendonly", "no", "--dir", os.TempDir(), "--dbfilename", "llmpace-none-"+port)
	if err := cmd.Start(); err != nil {
		return err
	}
	s.stop = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	for ; ; time.Sleep(5 * time.Millisecond) {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addr); err == nil {
			return conn.Close()
		} else if ctx.Err() != nil {
			return err
		}
	}
}

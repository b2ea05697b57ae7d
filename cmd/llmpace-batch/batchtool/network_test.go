package batchtool

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A host is what a dial comes to. These keep to memory, so they work in a synctest.
type host func(ctx context.Context) (net.Conn, error)

// onNetwork returns a bench with an endpoint at each URL, and more settings.
func onNetwork(t *testing.T, input, settings string, urls ...string) (*bench, map[string]host) {
	b := newFiles(t, input)
	settings += "\nendpoints:"
	for _, url := range urls {
		settings += fmt.Sprintf("\n- {base_url: %q, api_key: %s}", url, testKey)
	}
	b.write(b.config, settings)
	hosts := map[string]host{}
	b.dial = func(ctx context.Context, _, address string) (net.Conn, error) {
		name, _, _ := strings.Cut(address, ":")
		return hosts[name](ctx)
	}
	return b, hosts
}

func failing(err error) host {
	return func(context.Context) (net.Conn, error) { return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err} }
}

var refusing = failing(os.NewSyscallError("connect", syscall.ECONNREFUSED))

func hanging(t *testing.T) host {
	return func(context.Context) (net.Conn, error) {
		<-t.Context().Done()
		return nil, os.ErrDeadlineExceeded
	}
}

// saying answers anything with some bytes, and closes.
func saying(reply string) host {
	return func(context.Context) (net.Conn, error) {
		client, server := net.Pipe()
		go func() {
			defer server.Close()
			go io.Copy(io.Discard, server) //nolint:errcheck // It ends with the connection.
			time.Sleep(time.Millisecond)   // in a synctest, until the client has written all
			_, _ = io.WriteString(server, reply)
		}()
		return client, nil
	}
}

func serving(t *testing.T, h http.Handler) host {
	l := make(pipeListener)
	server := &http.Server{Handler: h}
	go server.Serve(l) //nolint:errcheck // It ends with the test.
	t.Cleanup(func() { _ = server.Close() })
	return func(context.Context) (net.Conn, error) {
		client, conn := net.Pipe()
		l <- conn
		return client, nil
	}
}

type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

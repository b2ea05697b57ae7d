// Package proxytest runs a real nginx or HAProxy on loopback, for as long as a
// test does. Neither needs root, and neither reads the machine's own configuration.
package proxytest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// With no master process, nginx keeps its user, and one kill stops it.
const nginxConfig = `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events { worker_connections 1024; }
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	limit_req_zone $server_port zone=calls:32k rate=%[4]dr/s;
	limit_conn_zone $server_port zone=conns:32k;
	server {
		listen %[1]s;
		location / {
			%[3]s;
			proxy_pass http://%[2]s;
		}
	}
}
`

// NginxRate is the calls a second of the zone "calls".
const NginxRate = 12

// Nginx starts one in front of backend, and returns its address. The directive is a
// limit_req on the zone "calls", or a limit_conn on the zone "conns".
func Nginx(t testing.TB, backend, directive string) (addr string) {
	addr = freeAddr(t)
	start(t, addr, fmt.Sprintf(nginxConfig, addr, backend, directive, NginxRate), "nginx", "-p", ".", "-c")
	return addr
}

const haproxyConfig = `
global
	maxconn 256
defaults
	mode http
	timeout connect 1m
	timeout client 1m
	timeout server 1m
listen gateway
	bind %s
	server model %s
	stick-table type ip size 1 store http_req_rate(%dms)
	http-request track-sc0 src
	http-request deny deny_status 429 if { sc_http_req_rate(0) gt %d }
`

// HAProxy starts one in front of backend, which allows n requests in every per.
// It returns its address.
func HAProxy(t testing.TB, backend string, n int, per time.Duration) (addr string) {
	addr = freeAddr(t)
	start(t, addr, fmt.Sprintf(haproxyConfig, addr, backend, per.Milliseconds(), n), "haproxy", "-db", "-f")
	return addr
}

func freeAddr(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// find returns the path of a program, or skips the test.
func find(t testing.TB, name string) string {
	// Debian puts servers in a folder that is not on an ordinary user's PATH.
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Skipf("%s is not installed: it is neither on the PATH nor in /usr/sbin", name)
	return ""
}

// start runs a program with a file of config as its last argument, and waits
// until it listens at addr.
func start(t testing.TB, addr, config, name string, args ...string) {
	const (
		patience = 20 * time.Second
		interval = 5 * time.Millisecond
	)
	program, dir := find(t, name), t.TempDir()
	file := filepath.Join(dir, name+".conf")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), program, append(args, file)...)
	cmd.Dir = dir
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it
	for began := time.Now(); ; time.Sleep(interval) {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			_ = conn.Close()
			return
		}
		if time.Since(began) > patience {
			t.Fatalf("%s did not start: %v", name, err)
		}
	}
}

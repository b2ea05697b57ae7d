package reach

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
)

var (
	errNoConnection = fmt.Errorf("no connection after %v", connectTimeout)
	errWantsTLS     = errors.New("the server wants HTTPS")
)

// A Fault is why a server has never answered, or why an endpoint has only refused.
type Fault struct {
	Server string // its scheme and host
	Cause  string // may quote what the server sent
	Advice string

	Refused bool // the server is there, and refuses the key or the model
}

func newFault(server string, err error, connected bool) Fault {
	f := Fault{Server: server, Cause: err.Error(), Advice: "Check the base URL, and that the server is running."}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		f.Cause = op.Err.Error() // the rest repeats the address
	}
	switch {
	case is[*net.DNSError](err):
		f.Advice = "Check the host's name in the base URL, and the network."
	case is[*tls.CertificateVerificationError](err):
		f.Advice = "Check the host's name in the base URL. If its certificate is a private one, add its issuer to those that this machine trusts."
	case is[tls.RecordHeaderError](err):
		f.Cause = "the server does not speak HTTPS"
		f.Advice = "Try http:// in the base URL."
	case errors.Is(err, errWantsTLS):
		f.Advice = "Use https:// in the base URL."
	case errors.Is(err, errNoConnection):
		f.Advice = "Check the base URL, and any firewall, proxy or VPN on the way."
	case connected, errors.Is(err, io.EOF):
		f.Cause = fmt.Sprintf("the connection closed without an HTTP reply (%v)", err)
		f.Advice = "Check the port in the base URL, and whether it needs http:// or https://."
	}
	return f
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// plainToTLS matches what Go, nginx and Apache say to plain HTTP on a port for HTTPS.
var plainToTLS = regexp.MustCompile(`HTTP request to an HTTPS server|plain HTTP request was sent to HTTPS port|plain HTTP to an SSL-enabled`)

// pageSize holds each of those pages.
const pageSize = 1 << 10

// asksForTLS reports whether resp is such a page. It leaves the body whole.
func asksForTLS(req *http.Request, resp *http.Response) bool {
	if req.URL.Scheme != "http" || resp.StatusCode != http.StatusBadRequest {
		return false
	}
	page, _ := io.ReadAll(io.LimitReader(resp.Body, pageSize)) // a read error comes again
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(page), resp.Body), resp.Body}
	return plainToTLS.Match(page)
}

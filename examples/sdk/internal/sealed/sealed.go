// Package sealed hides this machine from the SDKs under test, which look for
// credentials and proxies in the environment, in the home directory and on the network.
package sealed

import (
	"context"
	"errors"
	"net"
	"net/http"
	"os"
)

// Run runs tests with an empty home and environment, and a default transport that dials nothing.
func Run(tests func() int) error {
	home, err := os.MkdirTemp("", "home")
	if err != nil {
		return err
	}
	defer os.RemoveAll(home)

	env := map[string]string{
		"HOME": home, "USERPROFILE": home, "TMPDIR": home, "TMP": home, "SYSTEMROOT": os.Getenv("SYSTEMROOT"),
		"AWS_EC2_METADATA_DISABLED": "true", // AWS asks that address through a transport of its own
	}
	os.Clearenv()
	for name, value := range env {
		if err := os.Setenv(name, value); err != nil {
			return err
		}
	}
	http.DefaultTransport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("a call went round the test's own transport")
	}}
	tests()
	return nil
}

package sdk_test

import (
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"os"
	"testing"
)

// TestMain hides this machine from the SDKs, which look for credentials and
// proxies in the environment, in the home directory and on the network.
func TestMain(m *testing.M) {
	home, err := os.MkdirTemp("", "home")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(home)

	env := map[string]string{"HOME": home, "USERPROFILE": home, "TMPDIR": home, "TMP": home, "SYSTEMROOT": os.Getenv("SYSTEMROOT")}
	os.Clearenv()
	for name, value := range env {
		if err := os.Setenv(name, value); err != nil {
			log.Fatal(err)
		}
	}
	http.DefaultTransport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("a call went round the test's own transport")
	}}
	m.Run()
}

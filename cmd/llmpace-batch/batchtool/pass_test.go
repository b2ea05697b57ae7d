package batchtool

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const plainOnTLSPort = "HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\n<title>400 The plain HTTP request was sent to HTTPS port</title>"

// eachDeadEnd runs f in a synctest for each way in which a server is not there.
func eachDeadEnd(t *testing.T, f func(t *testing.T, url string, dead host, cause string)) {
	for _, c := range []struct {
		cause, scheme string
		host          host // nil if it hangs
	}{
		{"refused", "http", refusing},
		{"no such host", "https", failing(&net.DNSError{Err: "no such host", Name: "dead.test", IsNotFound: true})},
		{"no connection after", "https", nil},
		{"closed without an HTTP reply", "http", saying("")},
		{"closed without an HTTP reply", "https", saying("")},
		{"does not speak HTTPS", "https", saying("HTTP/1.1 400 Bad Request\r\n\r\n")},
		{"wants HTTPS", "http", saying(plainOnTLSPort)},
	} {
		t.Run(c.cause, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if c.host == nil {
					c.host = hanging(t)
				}
				f(t, c.scheme+"://dead.test", c.host, c.cause)
			})
		})
	}
}

func TestAnEndpointThatNeverAnswersStopsTheRunWithinSeconds(t *testing.T) {
	eachDeadEnd(t, func(t *testing.T, url string, dead host, cause string) {
		b, hosts := onNetwork(t, prompts(fewer(200, 20)), "", url)
		hosts["dead.test"] = dead
		hosts["live.test"] = serving(t, b)
		start := time.Now()
		assert.Equal(t, incomplete, b.run())
		assert.LessOrEqual(t, time.Since(start), 10*time.Second)
		assert.Regexp(t, "no endpoint has answered\n  "+url+": .*"+cause, b.stderr)
		assert.NotRegexp(t, " 0% errors|overloaded|again", b.stderr)

		b.write(b.config, "endpoints: [{base_url: 'http://live.test'}]")
		require.Equal(t, succeeded, b.run())
		assert.Len(t, b.records(), fewer(200, 20))
	})
}

func TestADeadEndpointIsNamedWhileAnotherAnswers(t *testing.T) {
	eachDeadEnd(t, func(t *testing.T, url string, dead host, cause string) {
		b, hosts := onNetwork(t, prompts(10), "routing: fallback\nmax_qps: 0.5", url, "http://live.test")
		hosts["dead.test"] = dead
		hosts["live.test"] = serving(t, b)
		assert.Equal(t, succeeded, b.run(), b.stderr)
		assert.Regexp(t, url+" has not answered: .*"+cause, b.stderr)
		assert.Equal(t, 1, strings.Count(b.stderr, "has not answered"))
	})
}

func TestEachOfSeveralDeadEndpointsIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(50), "routing: fallback", "http://a.test", "http://b.test")
		hosts["a.test"] = refusing
		hosts["b.test"] = hanging(t)
		start := time.Now()
		assert.Equal(t, incomplete, b.run("-json"))
		assert.LessOrEqual(t, time.Since(start), 11*time.Second)
		assert.Regexp(t, "answered\n  http://a.test: .*refused.*\n  http://b.test: no connection", b.stderr)
		assert.Contains(t, b.stdout, `"stopped":"early_stop: no endpoint has ever answered"`)
	})
}

func TestABadCertificateIsNamed(t *testing.T) {
	b := newFiles(t, prompts(1))
	server := httptest.NewUnstartedServer(b)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	b.url = server.URL
	b.configure("/v1")
	assert.Equal(t, incomplete, b.run())
	assert.Regexp(t, server.URL+" has not answered: .*certificate.*add its issuer", b.stderr)
	assert.NotContains(t, b.stderr, "again")
}

// refusingDuring refuses connections for a part of the time from now.
func refusingDuring(from, to time.Duration, otherwise host) host {
	start := time.Now()
	return func(ctx context.Context) (net.Conn, error) {
		if since := time.Since(start); from <= since && since < to {
			return refusing(ctx)
		}
		return otherwise(ctx)
	}
}

func TestAServerThatIsThereDoesNotStopTheRun(t *testing.T) {
	const url = "http://slow.test"
	run := func(name string, f func(t *testing.T)) { t.Run(name, func(t *testing.T) { synctest.Test(t, f) }) }

	run("its first answer is slow", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(8), "retry: {max_retries: 20}", url)
		hosts["slow.test"] = refusingDuring(time.Millisecond, time.Minute, serving(t, b))
		b.setHook(func(http.ResponseWriter, string) bool {
			time.Sleep(90 * time.Second)
			return false
		})
		assert.Equal(t, succeeded, b.run(), b.stderr)
	})
	run("its first answers time out", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(2), "retry: {attempt_timeout: 2s, max_retries: 20}", url)
		hosts["slow.test"] = serving(t, b)
		ready := time.Now().Add(20 * time.Second)
		b.setHook(func(http.ResponseWriter, string) bool {
			time.Sleep(time.Until(ready))
			return false
		})
		assert.Equal(t, succeeded, b.run(), b.stderr)
		assert.Contains(t, b.stderr, "no reply yet")
	})
	run("its model is loading", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(5), "", url)
		hosts["slow.test"] = serving(t, b)
		ready := time.Now().Add(time.Minute)
		b.setHook(func(w http.ResponseWriter, _ string) bool {
			if !time.Now().Before(ready) {
				return false
			}
			w.WriteHeader(http.StatusServiceUnavailable)
			fmt.Fprint(w, `{"error":{"code":503,"message":"Loading model","type":"unavailable_error"}}`)
			return true
		})
		assert.Equal(t, succeeded, b.run(), b.stderr)
		assert.Regexp(t, "(?s)failed at slow.test: 503 Service Unavailable: Loading model.*0/5 done.* 100% errors", b.stderr)
		assert.NotRegexp(t, "0/5 done.* 0% errors", b.stderr)
	})
	run("it answers and goes away", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(10), "max_qps: 1\nretry: {max_retries: 20}", url)
		hosts["slow.test"] = refusingDuring(2*time.Second, time.Minute, serving(t, b))
		b.setHook(func(w http.ResponseWriter, _ string) bool {
			w.Header().Set("Connection", "close")
			return false
		})
		assert.Equal(t, succeeded, b.run(), b.stderr)
		assert.Regexp(t, "attempts? failed at slow.test: .*refused", b.stderr)
	})
	run("it opens its port a moment late", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(2), "", url)
		hosts["slow.test"] = refusingDuring(0, 200*time.Millisecond, serving(t, b))
		assert.Equal(t, succeeded, b.run(), b.stderr)
	})
	run("the user has said never to stop", func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(2), "retry: {max_retries: 20}", url)
		hosts["slow.test"] = refusingDuring(0, 30*time.Second, serving(t, b))
		assert.Equal(t, succeeded, b.run("-stop-error-rate", "1"), b.stderr)
		assert.Contains(t, b.stderr, url+" has not answered")
	})
}

func TestAnEndpointThatHasNotHadItsTurnIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(2), "total_max_qps: 0.3", "http://dead.test", "http://live.test")
		hosts["dead.test"] = refusing
		hosts["live.test"] = serving(t, b)
		assert.Equal(t, succeeded, b.run(), b.stderr)
	})
}

func TestAGoodKeyIsWaitedForAtAServerThatRefusedAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, hosts := onNetwork(t, prompts(2), "")
		b.write(b.config, "total_max_qps: 0.1\nendpoints: [{base_url: 'http://a.test', api_key: bad}, {base_url: 'http://a.test', api_key: good}]")
		hosts["a.test"] = serving(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "Bearer good" {
				w.WriteHeader(http.StatusUnauthorized)
			}
			b.ServeHTTP(w, r)
		}))
		assert.Equal(t, succeeded, b.run(), b.stderr)
	})
}

func TestAnEndpointWithoutTheModelIsNotWaitedFor(t *testing.T) {
	for _, serves := range []string{"models: {other: {}}", "model: text-embedding-3-small"} {
		synctest.Test(t, func(t *testing.T) {
			b, hosts := onNetwork(t, prompts(20), "")
			b.write(b.config, "endpoints: [{base_url: 'http://dead.test'}, {base_url: 'http://live.test', "+serves+"}]")
			hosts["dead.test"] = refusing
			start := time.Now()
			assert.Equal(t, incomplete, b.run())
			assert.Less(t, time.Since(start), 5*time.Second, serves)
		})
	}
}

const noSuchModel = `{"error":{"message":"The model m does not exist","code":404}}`

func TestADeadEndpointAndOneThatRefusesStopTheRunWithinSeconds(t *testing.T) {
	for status, c := range map[int]struct{ body, advice string }{
		200: {noSuchModel, "name of the model"},
		404: {noSuchModel, "name of the model"},
		400: {"Invalid model name", "name of the model"},
		401: {"Incorrect API key", "Check the API key"},
		402: {"Your credit balance is too low", "Add credit"},
		403: {"No access to this model", "may use this model"},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, hosts := onNetwork(t, prompts(20), "", "http://dead.test", "http://live.test")
			hosts["dead.test"] = refusing
			hosts["live.test"] = serving(t, b)
			b.setHook(replying(status, c.body))
			start := time.Now()
			assert.Equal(t, incomplete, b.run())
			assert.Less(t, time.Since(start), 5*time.Second, status)
			assert.Regexp(t, fmt.Sprintf("http://live.test: %d .*\n.*%s", status, c.advice), b.stderr)
			assert.NotRegexp(t, "may pass|again", b.stderr)
		})
	}
}

func TestOneRequestsRefusalDoesNotStopTheRun(t *testing.T) {
	for body, model := range map[string]string{"The file does not exist": "m", noSuchModel: "other"} {
		synctest.Test(t, func(t *testing.T) {
			input := fmt.Sprintf(`{"prompt":"bad","model":%q}`+"\n", model) + prompts(2)
			b, hosts := onNetwork(t, input, "total_max_qps: 0.1", "http://live.test")
			hosts["live.test"] = serving(t, b)
			b.setHook(func(w http.ResponseWriter, prompt string) bool {
				return prompt == "bad" && replying(http.StatusNotFound, body)(w, prompt)
			})
			assert.Equal(t, incomplete, b.run())
			assert.Contains(t, b.stderr, "1 of 3 items have no answer")
		})
	}
}

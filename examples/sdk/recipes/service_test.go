package main

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func askAs(service http.Handler, customer string) *httptest.ResponseRecorder {
	req := httptest.NewRequest(http.MethodPost, "/ask?prompt=Hello", nil)
	req.Header.Set("X-Customer", customer)
	w := httptest.NewRecorder()
	service.ServeHTTP(w, req)
	return w
}

func TestTheServiceRefusesWhatCannotMeetItsDeadline(t *testing.T) {
	t.Setenv("OPENAI_API_KEY", key)
	provider := fake.New(fake.Config{Key: key})
	onLoopback(t, map[string]http.Handler{openAIHost: provider})
	p := newPool(t, pool.Config{RPM: 1})
	service := askHandler(p)
	assert.Equal(t, fake.Answer+"\n", askAs(service, "a").Body.String())

	w := askAs(service, "a")
	assert.Equal(t, http.StatusTooManyRequests, w.Code)
	assert.Regexp(t, `^[3-6]\d$`, w.Header().Get("Retry-After"))
	assert.Equal(t, 1, provider.Counts().Requests)
	assert.EqualValues(t, 1, p.Stats().Outcomes.Shed)
}

func TestAQuietTenantDoesNotWaitBehindABusyOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service := askHandler(newPool(t, pool.Config{TotalMaxQPS: 1, Transport: fake.New(fake.Config{})}))
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { askAs(service, "busy") })
		}
		synctest.Wait()

		start := time.Now()
		assert.Equal(t, http.StatusOK, askAs(service, "quiet").Code)
		assert.Less(t, time.Since(start), 3*time.Second)
		wg.Wait()
	})
}

func TestTheServiceTellsASlowModelFromABrokenOne(t *testing.T) {
	for status, cfg := range map[int]fake.Config{
		http.StatusGatewayTimeout: {FirstToken: 2 * answerWithin},
		http.StatusBadGateway:     {Fault: always(http.StatusServiceUnavailable)},
	} {
		synctest.Test(t, func(t *testing.T) {
			service := askHandler(newPool(t, pool.Config{Transport: fake.New(cfg)}))
			start := time.Now()
			assert.Equal(t, status, askAs(service, "a").Code)
			assert.LessOrEqual(t, time.Since(start), answerWithin)
		})
	}
}

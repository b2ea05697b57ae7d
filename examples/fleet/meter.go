package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"time"
)

// processHeader tells the meter which process a call is from.
const processHeader = "Fleet-Process"

// A meter stands in front of the provider, and counts the calls that reach it.
// It is only here to show that the caps hold.
type meter struct {
	provider http.Handler

	mu           sync.Mutex
	byProcess    map[string]int // since the last report
	lastSecond   []time.Time    // arrivals, oldest first
	inFlight     int
	mostInSecond int
	mostInFlight int
}

func newMeter(baseURL string) (*meter, error) {
	target, err := url.Parse(baseURL)
	if err != nil {
		return nil, err
	}
	proxy := &httputil.ReverseProxy{
		Rewrite:  func(r *httputil.ProxyRequest) { r.SetURL(target) },
		ErrorLog: log.New(io.Discard, "", 0), // it would list each call of the killed process
	}
	return &meter{provider: proxy, byProcess: map[string]int{}}, nil
}

func (m *meter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.arrive(r.Header.Get(processHeader))
	defer m.leave()
	m.provider.ServeHTTP(w, r)
}

func (m *meter) arrive(process string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	m.byProcess[process]++
	m.lastSecond = append(m.lastSecond, now)
	for now.Sub(m.lastSecond[0]) >= time.Second {
		m.lastSecond = m.lastSecond[1:]
	}
	m.inFlight++
	m.mostInSecond = max(m.mostInSecond, len(m.lastSecond))
	m.mostInFlight = max(m.mostInFlight, m.inFlight)
}

func (m *meter) leave() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inFlight--
}

// sinceLast returns the calls since it was last asked, in all and by process.
func (m *meter) sinceLast() (calls int, byProcess map[string]int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	byProcess = m.byProcess
	m.byProcess = map[string]int{}
	for _, n := range byProcess {
		calls += n
	}
	return calls, byProcess
}

func (m *meter) sumUp() {
	m.mu.Lock()
	defer m.mu.Unlock()
	fmt.Printf("most in any second: %d; most in flight: %d\n", m.mostInSecond, m.mostInFlight)
	if m.mostInSecond > totalQPS {
		fmt.Println("That is over the cap: this machine held a call up for longer than redispool's Margin after its grant.")
	}
}

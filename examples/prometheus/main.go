// Prometheus serves a pool's metrics while it keeps a fake provider busy.
//
//	cd examples/prometheus && go run . &
//	curl localhost:2112/metrics
//
// If OPENAI_BASE_URL and OPENAI_API_KEY are both set, it makes 20 calls to that
// provider instead.
package main

import (
	"flag"
	"log"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/attribute"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
)

const (
	callers = 20 // and so the calls that a real provider gets
	limit   = 20 // the fake provider's, in calls a second: low enough that calls queue

	headerTime = 10 * time.Second // for a scraper to send its request
)

func main() {
	addr := flag.String("addr", "localhost:2112", "where to listen")
	flag.Parse()
	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	handler, err := metrics(p)
	if err != nil {
		log.Fatal(err)
	}
	api := provider.Open(provider.Fake{QPS: limit})
	billed := provider.Real() != nil
	for range callers {
		go func() {
			for {
				if err := api.Ask(p.Client(), "Name a river.", nil); err != nil {
					log.Print(err)
				}
				if billed {
					return
				}
			}
		}()
	}
	http.Handle("GET /metrics", handler)
	log.Printf("serving http://%s/metrics", *addr)
	log.Fatal((&http.Server{Addr: *addr, ReadHeaderTimeout: headerTime}).ListenAndServe())
}

// metrics returns the handler that Prometheus scrapes.
func metrics(p *pool.Pool, attrs ...attribute.KeyValue) (http.Handler, error) {
	registry := prometheus.NewRegistry()
	reader, err := exporter.New(exporter.WithRegisterer(registry))
	if err != nil {
		return nil, err
	}
	if _, err := otelpool.Register(metric.NewMeterProvider(metric.WithReader(reader)), p, attrs...); err != nil {
		return nil, err
	}
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), nil
}

// Prometheus serves a pool's metrics while it keeps a fake provider busy.
//
//	cd examples/prometheus && go run . &
//	curl localhost:2112/metrics
//
// If OPENAI_BASE_URL and OPENAI_API_KEY are both set, it makes 20 calls to that
// provider instead.
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/attribute"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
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
	provider := example.Open(20)
	for range 20 {
		go func() {
			for again := true; again; again = example.Real() == nil {
				if _, err := provider.Ask(context.Background(), p.Client(), "Name a river."); err != nil {
					log.Print(err)
				}
			}
		}()
	}
	http.Handle("GET /metrics", handler)
	log.Printf("serving http://%s/metrics", *addr)
	log.Fatal((&http.Server{Addr: *addr, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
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

package config_test

import (
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
)

func ExampleParse() {
	cfg, err := config.Parse([]byte("total_max_qps: 100\nretry: {attempt_timeout: 2m}"))
	fmt.Println(cfg.TotalMaxQPS, cfg.Retry.AttemptTimeout, err)

	_, err = config.Parse([]byte("concurency_limit: 20"))
	fmt.Println(err)
	// Output:
	// 100 2m0s <nil>
	// line 1: concurency_limit is not a setting; did you mean concurrency_limit?
}

func ExampleRead() {
	cfg, warnings, err := config.Read(filepath.Join("testdata", "doubtful.yaml"))
	if err != nil {
		log.Fatal(err)
	}
	for _, w := range warnings {
		fmt.Println(w)
	}
	fmt.Println(cfg.Endpoints[0].TPM)
	// Output:
	// line 3: endpoints[0].model seems to name a variable, but is used as it stands; write ${NAME} in a file, or call os.Getenv in code
	// 30000
}

func ExampleCheck() {
	for _, w := range config.Check(pool.Config{MinQPS: 20, TotalMaxQPS: 10}) {
		fmt.Println(w)
	}
	// Output:
	// min_qps is above total_max_qps, so the pool will not slow down below that cap when the provider struggles; lower min_qps
}

func ExampleReload() {
	p, err := pool.New(pool.Config{RPM: 100, Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	warnings, err := config.Reload(p, filepath.Join("testdata", "rpm.yaml"))
	fmt.Println(p.Config().RPM, p.Config().Logger != nil, warnings, err)

	// A file that sets nothing changes nothing.
	_, err = config.Reload(p, os.DevNull)
	fmt.Println(p.Config().RPM, err != nil)
	// Output:
	// 500 true [] <nil>
	// 500 true
}

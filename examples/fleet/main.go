// Fleet runs four processes that share totals of 50 calls in flight and 200 a
// second, and shows what their provider sees as one of them is killed.
// The code that each process runs, and the part to copy, is in worker.go.
//
// It starts a Redis in memory, unless -redis names one. The provider is a fake,
// unless OPENAI_BASE_URL and OPENAI_API_KEY are both set: then the fleet makes 20 calls.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/llmpace/llmpace/examples/provider"
)

const (
	processes = 4
	seconds   = 8 // of which half come after the kill
)

func main() {
	redisAddr := flag.String("redis", "", "the address of a Redis to use")
	name := flag.String("worker", "", "be the process of this name; the fleet sets it")
	billed := flag.Bool("billed", false, "as a worker, make only a few calls; the fleet sets it")
	flag.Parse()

	var err error
	if *name != "" {
		err = work(*name, *redisAddr, *billed)
	} else {
		err = runFleet(*redisAddr)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func runFleet(redisAddr string) error {
	if redisAddr == "" {
		redis, err := miniredis.Run()
		if err != nil {
			return err
		}
		defer redis.Close()
		redisAddr = redis.Addr()
	}
	api := provider.Open(provider.Fake{})
	defer api.Close()
	seen, err := newMeter(api.BaseURL)
	if err != nil {
		return err
	}
	front := httptest.NewServer(seen)
	defer front.Close()

	self, err := os.Executable()
	if err != nil {
		return err
	}
	workers := make([]*exec.Cmd, processes)
	for i := range workers {
		w := exec.Command(self, "-worker", strconv.Itoa(i), "-redis", redisAddr, fmt.Sprint("-billed=", provider.Real() != nil))
		w.Env = append(os.Environ(), "OPENAI_BASE_URL="+front.URL, "OPENAI_API_KEY="+api.Key, "OPENAI_MODEL="+api.Model)
		w.Stderr = os.Stderr
		if err := w.Start(); err != nil {
			return err
		}
		workers[i] = w
	}

	for second := 1; second <= seconds; second++ {
		time.Sleep(time.Second)
		calls, byProcess := seen.sinceLast()
		fmt.Printf("second %d: %3d calls, by process %v\n", second, calls, byProcess)
		if second == seconds/2 {
			fmt.Println("killing process 0")
			err = workers[0].Process.Kill()
		}
	}
	for _, w := range workers[1:] {
		err = errors.Join(err, w.Wait())
	}
	seen.sumUp()
	return err
}

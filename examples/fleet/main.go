// Fleet runs four processes that share totals of 50 calls in flight and 200 a
// second, and shows what their provider sees as one of them is killed. It starts
// its own Redis and its own fake provider.
//
// The code that each process runs is the function work, in internal/lab/fleet/worker.
package main

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fleet"
	"github.com/llmpace/llmpace/internal/lab/fleet/worker"
	"github.com/llmpace/llmpace/internal/lab/redistest"
)

func main() {
	worker.RunIfAsked()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	server, err := redistest.Start()
	if err != nil {
		return err
	}
	defer server.Stop()
	f := fleet.New(worker.Job{Addrs: []string{server.Addr}, Slots: fleet.Slots, QPS: fleet.QPS}, 100*time.Millisecond)
	if err := f.Start(4); err != nil {
		return errors.Join(err, f.Stop())
	}
	for second, seen := 1, 0; second <= 8; second++ {
		time.Sleep(time.Second)
		calls, byProcess := f.Arrivals()[seen:], map[string]int{}
		for _, call := range calls {
			byProcess[call.Worker]++
		}
		seen += len(calls)
		if fmt.Printf("second %d: %3d calls, by process %v\n", second, len(calls), byProcess); second == 4 {
			fmt.Println("killing process 0")
			f.Kill()
		}
	}
	err = f.Stop()
	busiest := fleet.Busiest(f.Arrivals(), time.Second)
	fmt.Printf("most in any second: %d; most in flight: %d\n", busiest, f.Provider.Counts().Peak)
	if busiest > fleet.QPS {
		fmt.Println("That is over the cap: this machine held a call up for longer than redispool's Margin after its grant.")
	}
	return err
}

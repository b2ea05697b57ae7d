package redispool

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/redispool/internal/book"
)

// A rollCall is this process's part in the last roll call. See roll.lua.
type rollCall struct {
	round   string
	heardAt time.Time     // when this process was last recalled
	over    chan struct{} // closed when it no longer is

	answered   bool         // in this round
	unreported []*book.Book // in this round
	lost       bool         // Redis has lost data since this process last reported

	reachedAt time.Time       // when Redis first answered after the break
	met       map[string]bool // the processes that it has seen since
}

// meet takes in that Redis has answered, and has seen some processes.
func (r *rollCall) meet(processes []string) {
	if r.met == nil {
		r.met = map[string]bool{}
		r.reachedAt = time.Now()
	}
	for _, id := range processes {
		r.met[id] = true
	}
}

// awaited returns the peers that a roll call should wait for. One that has long been
// missing is left out, or a Redis that keeps losing data would wait for it for ever.
func (r *rollCall) awaited(peers []string, patience time.Duration) []string {
	if r.met == nil || time.Since(r.reachedAt) < patience {
		return peers
	}
	return slices.DeleteFunc(slices.Clone(peers), func(id string) bool { return !r.met[id] })
}

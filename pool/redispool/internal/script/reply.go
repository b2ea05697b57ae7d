package script

import "github.com/llmpace/llmpace/pool/redispool/internal/clock"

// A Reply is the result of the script.
type Reply struct {
	Now   clock.Instant
	Late  bool // it did nothing
	Count int64

	Round     string  // of the last roll call
	Gathering bool    // it is waiting for processes to find Redis again
	Absent    bool    // this process has yet to answer it
	Pause     float64 // until grants resume, at the latest
	Lost      bool    // the pause is for data that Redis has lost

	Size     int      // of the fleet
	Mixed    bool     // some of it is of the first release
	Peers    []string // the rest, or those of them that a roll call has seen
	Readings []Reading
	Orphans  []Orphans

	Turn    clock.Instant `json:",string"` // when to send, if the claim was granted
	Tight   bool          // the turn's second is half full, so it must not be used in another
	Refusal *Refusal
}

// Paused reports whether the script left the ends and the claim alone.
func (r *Reply) Paused() bool { return r.Absent || r.Pause > 0 }

// Orphans are calls of a process that has gone, for this one to remember as its own.
type Orphans struct {
	ID    string
	At    clock.Instant `json:",string"`
	Calls int
}

// A Refusal names the limit that a claim must wait longest for.
type Refusal struct {
	Scope int
	Limit string
	Wait  float64 // before asking again
	Whole float64 // for the limit
}

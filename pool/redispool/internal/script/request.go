package script

import (
	"time"

	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
)

// The times that the script and a process must agree on.
const (
	// MostAhead is how far off a turn may be reserved, so that an urgent call finds few turns taken.
	MostAhead = 250 * time.Millisecond

	// CatchUp is how late a process may be for an evenly spaced turn without the rate being lost.
	CatchUp = 20 * time.Millisecond

	// CeilingTime is how long after a reading the fleet may go on, below its ceiling, without another.
	CeilingTime = time.Second
)

// A Request is the argument of the script. Durations are in milliseconds.
type Request struct {
	Serial string `json:"-"` // names its receipt

	Process  string        `json:"process"`
	Count    int64         `json:"count"`              // of its scripts that Redis is known to have run
	Deadline clock.Instant `json:"deadline,omitempty"` // when it stops waiting for the reply
	Trip     float64       `json:"trip"`               // its usual round trip
	Mixed    bool          `json:"mixed,omitempty"`    // the fleet had processes of the first release
	Rules

	Scopes []*Scope `json:"scopes"`
	Claim  *Claim   `json:"claim,omitempty"`

	Since  clock.Instant `json:"since,omitempty"`  // asks for the readings that are newer
	Back   bool          `json:"back,omitempty"`   // the process has been alone
	Answer string        `json:"answer,omitempty"` // the round of the roll call that the scopes' reports are for
	More   bool          `json:"more,omitempty"`   // reports are to follow
	Peers  []string      `json:"peers,omitempty"`  // who should answer it too
	Leave  bool          `json:"leave,omitempty"`
}

// Rules are the settings and constants that the script must share with the Store and the pool.
type Rules struct {
	Channel     string  `json:"channel"`
	Mark        string  `json:"mark"`
	Lease       float64 `json:"lease"`
	Gather      float64 `json:"gather"`
	Grace       float64 `json:"grace"`
	Silence     float64 `json:"silence"`
	Margin      float64 `json:"margin"`
	MostAhead   float64 `json:"most_ahead"`
	CatchUp     float64 `json:"catch_up"`
	CeilingTime float64 `json:"ceiling_time"`
	MostDebt    int     `json:"most_debt"`
	RPMPeriod   float64 `json:"rpm_period"`
}

// A Scope is a set of limits, and what the process has to tell of it.
type Scope struct {
	ID    string  `json:"id"`
	Slots int     `json:"slots"`
	QPS   float64 `json:"qps"`
	RPM   int     `json:"rpm"`
	TPM   int     `json:"tpm"`

	Held   int      `json:"held"` // by this process
	Ended  []Ended  `json:"ended,omitempty"`
	Late   []Late   `json:"late,omitempty"`
	Renew  []string `json:"renew,omitempty"`
	Hold   float64  `json:"hold,omitempty"`
	Report *Report  `json:"report,omitempty"`
}

// An Ended is the end of a lease.
type Ended struct {
	ID     string        `json:"id"`
	Refund int           `json:"refund"`
	Unused clock.Instant `json:"unused,omitempty"` // its turn, if it was never sent
}

// A Late is a call that went well after its turn.
type Late struct {
	Turn clock.Instant `json:"turn"`
	Sent clock.Instant `json:"sent"`
}

// A Claim is for the first scopes of its request.
type Claim struct {
	ID     string  `json:"id"`
	Tokens int     `json:"tokens"`
	Ahead  float64 `json:"ahead"` // how far off a turn it may reserve
	Poll   float64 `json:"poll"`  // when to ask again for a slot
}

// A Report is what a process knows of a scope, and Redis may not.
type Report struct {
	Sends   string   `json:"sends"` // its own, as instants between spaces
	Reading *Reading `json:"reading,omitempty"`
	Spending
	Short float64 `json:"short"` // by which its part of the bucket is not full
}

// Spending is what a process has done to the fleet's bucket while it was alone.
type Spending struct {
	Net    float64 `json:"net"`    // the tokens that it took, less refunds
	Unpaid float64 `json:"unpaid"` // what its part of the refill has not made up for
}

// A Reading is the whole fleet's use of a scope. See reading.lua.
type Reading struct {
	ID      string        `json:"id"`
	Round   string        `json:"round"`
	At      clock.Instant `json:"at"`
	Used    Usage         `json:"used"`
	Ceiling Usage         `json:"ceiling"`
}

// A Usage is how much of a scope's limits is in use.
type Usage struct {
	Slots  float64 `json:"slots"`
	Calls  float64 `json:"calls"`  // in the last minute
	Tokens float64 `json:"tokens"` // by which the bucket is short of full
}

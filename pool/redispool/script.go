package redispool

import (
	"context"
	_ "embed"
	"encoding/json"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/internal/caps"
)

var (
	//go:embed common.lua
	commonLua string
	//go:embed take.lua
	takeLua string
	//go:embed sync.lua
	syncLua string

	takeScript = redis.NewScript(commonLua + takeLua)
	syncScript = redis.NewScript(commonLua + syncLua)
)

// A request is the argument of a script. Times are in milliseconds.
type request struct {
	Process string  `json:"process"`
	Epoch   string  `json:"epoch"`
	Lease   float64 `json:"lease"`
	Grace   float64 `json:"grace"`
	Scopes  []scope `json:"scopes"`

	// The rules that a pool keeps by itself, so that the scripts keep the same.
	MostDebt  int     `json:"most_debt"`
	RPMPeriod float64 `json:"rpm_period"`

	// To take.
	ID     string  `json:"id,omitempty"`
	Tokens int     `json:"tokens"`
	Margin float64 `json:"margin"`

	// To sync.
	Channel string `json:"channel,omitempty"`
	Alone   bool   `json:"alone,omitempty"`
	Leave   bool   `json:"leave,omitempty"`
}

type scope struct {
	id    string
	Slots int     `json:"slots"`
	QPS   float64 `json:"qps"`
	RPM   int     `json:"rpm"`
	TPM   int     `json:"tpm"`

	Ended []ended  `json:"ended,omitempty"`
	Renew []string `json:"renew,omitempty"`
	Hold  float64  `json:"hold,omitempty"`
	Watch bool     `json:"watch,omitempty"` // to hear whether it is crowded
}

type ended struct {
	ID     string `json:"id"`
	Refund int    `json:"refund"`
}

func newScope(s pool.Scope) scope {
	return scope{id: s.ID, Slots: s.ConcurrencyLimit, QPS: s.MaxQPS, RPM: s.RPM, TPM: s.TPM}
}

// A reply is the result of a script.
type reply struct {
	Epoch string
	Stale bool    // the data is not what this process knew
	Pause float64 // until grants resume

	Granted bool
	Scope   int
	Wait    float64
	Whole   float64 // the wait, if it were not broken up
	Limit   string
	Crowded bool // nearly all the slots of some scope are taken

	Processes int
}

// mostMillis is some thirty years, which a Duration can hold.
const mostMillis = 1e12

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func duration(ms float64) time.Duration {
	return time.Duration(min(ms, mostMillis) * float64(time.Millisecond))
}

func (s *Store) newRequestLocked() request {
	return request{
		Process:   s.process,
		Epoch:     s.epoch,
		Lease:     millis(s.cfg.LeaseTime),
		Grace:     millis(2*s.heartbeat() + s.cfg.Timeout),
		Scopes:    []scope{},
		MostDebt:  caps.MostDebt,
		RPMPeriod: millis(caps.RPMPeriod),
		Margin:    millis(s.cfg.Margin),
	}
}

type outcome struct {
	reply
	err error
}

// start runs a script in the background. A client ignores the deadline of a
// context unless it is set up not to, so that cannot bound the wait.
func (s *Store) start(script *redis.Script, req request) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		keys := []string{s.prefix + "fleet", s.prefix + "members"}
		for _, sc := range req.Scopes {
			k := s.prefix + sc.id
			keys = append(keys, k+":state", k+":leases", k+":second", k+":minute", k+":line")
		}
		ctx, cancel := context.WithTimeout(context.Background(), s.cfg.Timeout)
		defer cancel()
		var o outcome
		arg, _ := json.Marshal(req) // all its numbers are finite
		text, err := script.Run(ctx, s.client, keys, arg).Text()
		o.err = err
		if err == nil {
			o.err = json.Unmarshal([]byte(text), &o.reply)
		}
		done <- o
	}()
	return done
}

// await returns the outcome of a script, or a time-out.
func (s *Store) await(done <-chan outcome) outcome {
	timer := time.NewTimer(s.cfg.Timeout)
	defer timer.Stop()
	select {
	case o := <-done:
		return o
	case <-timer.C:
		return outcome{err: context.DeadlineExceeded}
	}
}

package redispool

import (
	"slices"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// A lateCall went well after its turn. Counted from that turn, it would leave its second or
// minute too soon. The book moves it only once Redis has, so that a report agrees with Redis's logs.
// If that reply is lost, it counts twice: the logs name no call, and another may have gone at the same time.
type lateCall struct {
	script.Late
	scope   pool.Scope
	carried bool // by an exchange that is on its way
	told    bool // Redis has moved it
}

// postpone has the call of l count from now.
func (s *Store) postpone(l *lease) {
	s.mu.Lock()
	defer s.mu.Unlock()
	late := script.Late{Turn: l.turn, Sent: s.clock.Now()}
	for _, sc := range l.claim.Scopes {
		if sc.MaxQPS > 0 || sc.RPM > 0 {
			s.late = append(s.late, &lateCall{Late: late, scope: sc})
			signal(s.endsDue)
		}
	}
}

// addLateLocked has x carry the late calls that no other exchange does.
func (s *Store) addLateLocked(x *exchange) {
	for _, call := range s.late {
		if !call.carried || x.Leave { // Close waits for no other exchange
			call.carried = true
			x.late = append(x.late, call)
			to := s.scopeLocked(x, call.scope)
			to.Late = append(to.Late, call.Late)
		}
	}
}

// finishLateLocked forgets the late calls that x carried, or leaves them to a later exchange.
func (s *Store) finishLateLocked(x *exchange, applied bool) {
	if len(x.late) == 0 {
		return
	}
	for _, call := range x.late {
		call.carried = false
		call.told = applied
		if !applied {
			signal(s.endsDue)
		} else if b := s.books[call.scope.ID]; b != nil {
			b.Move(call.Turn, call.Sent)
		}
	}
	s.late = slices.DeleteFunc(s.late, func(call *lateCall) bool { return call.told })
}

package redispool

import (
	"context"
	"encoding/json"

	"github.com/redis/go-redis/v9"

	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// listen takes in Redis's messages, which only bring sooner what polls and beats
// would. The client reconnects by itself.
func (s *Store) listen(ctx context.Context) {
	own, everyone := s.rules.Channel+s.process, s.rules.Channel+"all"
	sub := s.client.Subscribe(ctx, own, everyone)
	defer context.AfterFunc(ctx, func() { _ = sub.Close() })()
	for received := range sub.ChannelWithSubscriptions() {
		switch m := received.(type) {
		case *redis.Subscription:
			if m.Channel == everyone {
				s.mu.Lock()
				s.subscribed = true
				s.mu.Unlock()
				// It may have missed either kind of message.
				signal(s.beatDue)
				s.watchers.tell(roomFreed)
			}
		case *redis.Message:
			switch {
			case m.Channel == own:
				s.watchers.tell(roomFreed)
			case m.Payload == "": // a roll call has begun or ended, or a process has joined or left
				signal(s.beatDue)
			default:
				s.hear(m.Payload)
			}
		}
	}
}

// hear takes in a reading. One from another round may lack what this process has yet to report.
func (s *Store) hear(message string) {
	var r script.Reading
	if json.Unmarshal([]byte(message), &r) != nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Round == s.roll.round && s.mode != alone {
		s.bookLocked(r.ID).Hear(r)
	}
}

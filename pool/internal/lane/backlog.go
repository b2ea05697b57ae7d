package lane

import "github.com/llmpace/llmpace/pool/internal/tally"

// Backlog returns what is known of a queue at l's server. The router keeps it up to date.
func (l *Lane) Backlog() *tally.Backlog {
	if l.backlog == nil {
		l.backlog = new(tally.Backlog)
	}
	return l.backlog
}

// MayHold reports whether l's settings let it keep that queue short.
func (l *Lane) MayHold() bool { return l.auto != nil && l.Caps().Limits().MinQPS == 0 }

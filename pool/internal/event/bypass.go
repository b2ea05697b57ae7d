package event

import (
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// rememberedServers is more than a program calls by design. It bounds the memory of
// a proxy whose callers name the server.
const rememberedServers = 1000

// Bypasses counts the calls that match none of a pool's endpoints. The zero value has seen none.
type Bypasses struct {
	Calls int64

	told lean.Recent[origin.Origin, struct{}]
}

// Rearm has each server told of again, as it should be once the endpoints have changed.
func (b *Bypasses) Rearm() { *b = Bypasses{Calls: b.Calls} }

// Add counts a call on l. Unless o is nil, it adds an EndpointsBypassed for the first to a server.
func (b *Bypasses) Add(now time.Time, l *lane.Lane, o *Outbox) {
	b.Calls++
	if o == nil {
		return
	}
	server := l.Origin()
	_, told := b.told.Get(server)
	b.told.Size = rememberedServers
	b.told.Put(server, struct{}{})
	if told {
		return
	}
	e := Event{Kind: EndpointsBypassed}
	e.Reason = "a call to " + server.Scheme + "://" + address(server) + " does not begin with the base URL of any endpoint, " +
		"so it went there without the endpoints' caps, keys or fail-over; " +
		"give the client a base URL with the same scheme, host, port and path as one of theirs"
	o.AddForCall(now, l, e)
}

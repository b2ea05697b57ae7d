package fake

// A memory is what running calls share, like llama.cpp's KV cache. Nothing
// checks it on admission. A call holds its prompt and its whole answer.
type memory struct {
	size, used int // in tokens; a size of 0 is no bound
	calls      map[*call]bool
}

func (j *job) footprint() int { return j.input + j.output }

// fits reports whether j can start without harm to another call.
func (m *memory) fits(j *job) bool { return m.used == 0 || m.used+j.footprint() <= m.size }

func (m *memory) hold(c *call) {
	if m.size > 0 {
		m.calls[c] = true
		m.used += c.footprint()
	}
}

// release frees the part of c. If c ran to its end in an overfull memory, it
// fails, and so does every other call.
func (m *memory) release(c *call) {
	switch {
	case !m.calls[c]:
	case m.used > m.size && c.ctx.Err() == nil:
		for other := range m.calls {
			other.abort(errOverflow)
		}
		clear(m.calls)
		m.used = 0
	default:
		delete(m.calls, c)
		m.used -= c.footprint()
	}
}

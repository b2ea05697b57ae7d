package trouble

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/retry"
)

// mostWordings bounds the kinds of one status, for a provider that never says the
// same thing twice. The rest are counted together.
const mostWordings = 5

// stall is how long a run goes without an answer before a rate limit is told. While
// answers come, being told to slow down is how the pool finds a limit, and is no news.
const stall = 5 * time.Second

// particulars matches what differs between two failures of a kind: counts, ports and ids.
var particulars = regexp.MustCompile(`\S*\d\S*`)

// A Tally counts failures by kind, so that each kind is told once.
// It is safe for concurrent use.
type Tally struct {
	mu         sync.Mutex
	kinds      []*kind
	answeredAt time.Time
}

type kind struct {
	Trouble         // the first
	wording  string // its text without the particulars
	servers  []string
	attempts int
	items    int
	told     bool
}

func (t *Tally) kindLocked(first Trouble) *kind {
	wording := particulars.ReplaceAllString(first.text, "")
	var alike []*kind
	for _, k := range t.kinds {
		if k.cause == first.cause && k.status == first.status {
			if k.wording == wording {
				return k
			}
			alike = append(alike, k)
		}
	}
	if len(alike) > mostWordings {
		return alike[mostWordings]
	}
	if len(alike) == mostWordings {
		first.text = "various messages, such as " + first.text
	}
	k := &kind{Trouble: first, wording: wording}
	t.kinds = append(t.kinds, k)
	return k
}

// addAttempt counts an attempt that failed, though its item may yet succeed.
func (t *Tally) addAttempt(server string, tr Trouble) {
	t.mu.Lock()
	defer t.mu.Unlock()
	k := t.kindLocked(tr)
	k.attempts++
	k.addServer(server)
}

// AddItem counts an item that has failed for good.
func (t *Tally) AddItem(tr Trouble) {
	t.mu.Lock()
	defer t.mu.Unlock()
	k := t.kindLocked(tr)
	k.items++
	if k.attempts == 0 && tr.Endpoint != "" { // or it would be there under two names
		k.addServer(tr.Endpoint)
	}
}

// AddAnswer notes that an item has succeeded.
func (t *Tally) AddAnswer() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.answeredAt = time.Now()
}

// News returns a line for each kind that has not been told yet.
func (t *Tally) News() (lines []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	stalled := time.Since(t.answeredAt) > stall
	for _, k := range t.kinds {
		if !k.told && (stalled || !k.routine()) {
			k.told = true
			lines = append(lines, k.String())
		}
	}
	return lines
}

// Summary returns a line for each kind, with advice for those that cost an item.
func (t *Tally) Summary() (lines []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, k := range t.kinds {
		if k.routine() && !k.told {
			continue
		}
		lines = append(lines, k.String())
		if advice := "  " + k.advice(); k.items > 0 && !slices.Contains(lines, advice) {
			lines = append(lines, advice)
		}
	}
	return lines
}

// Passing reports whether every item that failed may succeed in another run.
func (t *Tally) Passing() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return !slices.ContainsFunc(t.kinds, func(k *kind) bool { return k.items > 0 && !k.passing() })
}

// routine reports whether k is a rate limit that has cost no item.
func (k *kind) routine() bool { return k.Is(retry.RateLimited) && k.items == 0 }

func (k *kind) addServer(server string) {
	if !slices.Contains(k.servers, server) {
		k.servers = append(k.servers, server)
	}
}

func (k *kind) String() string {
	what := message.Count(k.items, "item")
	if k.items == 0 {
		what = message.Count(k.attempts, "attempt")
	}
	where := ""
	if len(k.servers) > 0 {
		where = " at " + strings.Join(k.servers, ", ")
	}
	return fmt.Sprintf("%s failed%s: %s", what, where, k.text)
}

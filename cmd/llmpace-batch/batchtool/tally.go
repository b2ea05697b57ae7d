package batchtool

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// mostWordings bounds the kinds of one status, for a provider that never says the
// same thing twice. The rest are counted together.
const mostWordings = 5

// particulars matches what differs between two failures of a kind: counts, ports and ids.
var particulars = regexp.MustCompile(`\S*\d\S*`)

// A tally counts failures by kind, so that each kind is told once.
// It is safe for concurrent use.
type tally struct {
	mu    sync.Mutex
	kinds []*kind
}

type kind struct {
	trouble         // the first
	wording  string // its text without the particulars
	servers  []string
	attempts int
	items    int
	told     bool
}

func (t *tally) kindLocked(first trouble) *kind {
	wording := particulars.ReplaceAllString(first.text, "")
	var alike []*kind
	for _, k := range t.kinds {
		if k.code == first.code && k.status == first.status {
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
	k := &kind{trouble: first, wording: wording}
	t.kinds = append(t.kinds, k)
	return k
}

// addAttempt counts an attempt that failed, though its item may yet succeed.
func (t *tally) addAttempt(server string, tr trouble) {
	t.mu.Lock()
	defer t.mu.Unlock()
	k := t.kindLocked(tr)
	k.attempts++
	if !slices.Contains(k.servers, server) {
		k.servers = append(k.servers, server)
	}
}

func (t *tally) addItem(tr trouble) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kindLocked(tr).items++
}

// news returns a line for each kind that has not been told yet.
func (t *tally) news() (lines []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, k := range t.kinds {
		if !k.told {
			k.told = true
			lines = append(lines, k.String())
		}
	}
	return lines
}

// summary returns a line for each kind, with advice for those that cost an item.
func (t *tally) summary() (lines []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, k := range t.kinds {
		lines = append(lines, k.String())
		if advice := "  " + k.advice(); k.items > 0 && !slices.Contains(lines, advice) {
			lines = append(lines, advice)
		}
	}
	return lines
}

// passing reports whether every item that failed may succeed in another run.
func (t *tally) passing() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return !slices.ContainsFunc(t.kinds, func(k *kind) bool { return k.items > 0 && !k.passing() })
}

func (k *kind) String() string {
	what := count(k.items, "item")
	if k.items == 0 {
		what = count(k.attempts, "attempt")
	}
	where := ""
	if len(k.servers) > 0 {
		where = " at " + strings.Join(k.servers, ", ")
	}
	return fmt.Sprintf("%s failed%s: %s", what, where, k.text)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

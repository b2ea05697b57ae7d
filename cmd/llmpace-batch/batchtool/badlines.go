package batchtool

import (
	"fmt"
	"slices"
	"strings"
)

const (
	// mostKindsListed and mostPlacesListed keep a bad file to about a screen.
	mostKindsListed  = 20
	mostPlacesListed = 5
)

// badLines gathers what is wrong with an input, each fault once.
type badLines struct {
	kinds    []*badKind
	unlisted int
}

type badKind struct {
	fault  string
	places []string // the first few
	count  int
}

func (b *badLines) add(place string, err error) {
	fault := err.Error()
	i := slices.IndexFunc(b.kinds, func(k *badKind) bool { return k.fault == fault })
	if i < 0 {
		if len(b.kinds) == mostKindsListed {
			b.unlisted++
			return
		}
		i = len(b.kinds)
		b.kinds = append(b.kinds, &badKind{fault: fault})
	}
	k := b.kinds[i]
	k.count++
	if len(k.places) < mostPlacesListed {
		k.places = append(k.places, place)
	}
}

func (b badLines) String() string {
	var list strings.Builder
	for _, k := range b.kinds {
		fmt.Fprintf(&list, "\n  %v", k)
	}
	if b.unlisted > 0 {
		fmt.Fprintf(&list, "\n  and %d more", b.unlisted)
	}
	return list.String()
}

func (k *badKind) String() string {
	text := k.places[0] + ": " + k.fault
	if k.count == 1 {
		return text
	}
	others := strings.Join(k.places[1:], "; ")
	if more := k.count - len(k.places); more > 0 {
		others += fmt.Sprintf("; and %d more", more)
	}
	return text + " (also " + others + ")"
}

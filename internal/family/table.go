package family

import (
	"slices"
	"strings"
)

// A Table tells what the families' words mean. Every call looks up several, most
// of them in vain, and comparing the few of one length costs less than a map's hash.
type Table[M comparable] struct {
	byLength [][]entry[M]
}

type entry[M comparable] struct {
	word    string
	meaning M
}

// NewTable gathers the words of all families, given those of one by meaning.
func NewTable[M comparable](words func(API) map[M][]string) *Table[M] {
	t := &Table[M]{}
	for _, api := range all {
		for meaning, list := range words(api) {
			for _, word := range list {
				t.add(word, meaning)
			}
		}
	}
	return t
}

func (t *Table[M]) add(word string, meaning M) {
	for len(t.byLength) <= len(word) {
		t.byLength = append(t.byLength, nil)
	}
	if e := (entry[M]{word, meaning}); !slices.Contains(t.byLength[len(word)], e) {
		t.byLength[len(word)] = append(t.byLength[len(word)], e)
	}
}

func (t *Table[M]) ofLength(n int) []entry[M] {
	if n >= len(t.byLength) {
		return nil
	}
	return t.byLength[n]
}

// Find returns the meaning of a word, or the zero meaning if it has none.
func (t *Table[M]) Find(word string) (none M) {
	for _, e := range t.ofLength(len(word)) {
		if e.word == word {
			return e.meaning
		}
	}
	return none
}

// FindBytes is like Find, without a copy of the word.
func (t *Table[M]) FindBytes(word []byte) (none M) {
	for _, e := range t.ofLength(len(word)) {
		if e.word == string(word) {
			return e.meaning
		}
	}
	return none
}

// FindFold is like Find, whatever the case of the word.
func (t *Table[M]) FindFold(word string) (none M) {
	for _, e := range t.ofLength(len(word)) {
		if strings.EqualFold(e.word, word) {
			return e.meaning
		}
	}
	return none
}

// Package kin finds which earlier endpoint or account a new one carries on from.
//
// Each is known by its [Traits]. From the most telling to the least, two may share:
//
//	the identity, the URL and key, the name, the host and key, the URL, the host
//
// One trait outweighs all that follow it, and those break its ties.
package kin

import (
	"hash/maphash"
	"strings"
)

// Traits are hashes, so they hold no secret. Zero matches nothing.
type Traits [traitCount]uint64

const (
	byIdentity = iota
	byURLAndKey
	byName
	byHostAndKey
	byURL
	byHost
	traitCount
)

// identical is the likeness of two whose traits all match.
const identical = 1<<traitCount - 1

var seed = maphash.MakeSeed()

// hash returns zero if what is to be hashed is not known.
func hash(what string, details ...string) uint64 {
	if what == "" {
		return 0
	}
	return maphash.String(seed, what+"\x00"+strings.Join(details, "\x00"))
}

// OfAccount returns the traits of a key at a host.
func OfAccount(host, key string) Traits {
	return Traits{byHostAndKey: hash(host, key), byHost: hash(host)}
}

// OfEndpoint returns the traits of an endpoint, whose URL is a host and a path.
func OfEndpoint(identity, name, host, path, key string) Traits {
	t := OfAccount(host, key)
	t[byIdentity] = hash(identity)
	t[byURLAndKey] = hash(host, path, key)
	t[byName] = hash(name)
	t[byURL] = hash(host, path)
	return t
}

// Related reports whether t has anything in common with other.
func (t *Traits) Related(other *Traits) bool { return t.likeness(other) > 0 }

// likeness has a bit for each trait that matches, the most telling highest.
func (t *Traits) likeness(other *Traits) (bits int) {
	for i, trait := range t {
		bits <<= 1
		if trait != 0 && trait == other[i] {
			bits++
		}
	}
	return bits
}

// None stands for the index of a predecessor that there is not.
const None = -1

// Match returns the index in old of each heir's predecessor. No two get the same.
// The closest pairs are made first, so an heir cannot take what suits a later one
// better. Of equals in old, the last is taken.
func Match(heirs, old []Traits) []int {
	found := make([]int, len(heirs))
	for i := range found {
		found[i] = None
	}
	taken := make([]bool, len(old))
	for level := identical; level > 0; {
		next := 0 // the closest pair that is left, so that empty levels cost nothing
		for i := range heirs {
			if found[i] != None {
				continue
			}
			j, likeness := heirs[i].nearest(old, taken)
			if likeness < level {
				next = max(next, likeness)
				continue
			}
			found[i] = j
			taken[j] = true
		}
		level = next
	}
	return found
}

func (t *Traits) nearest(old []Traits, taken []bool) (index, likeness int) {
	for i := range old {
		if l := t.likeness(&old[i]); !taken[i] && l >= likeness {
			index = i
			likeness = l
		}
	}
	return index, likeness
}

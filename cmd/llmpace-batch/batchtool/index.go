package batchtool

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"strconv"
	"strings"
)

// An index is what stays in memory of the input: a few words for each request,
// whatever its size. Requests are numbered from 1.
type index struct {
	items  []item
	byName map[uint64]int32 // from the hash of a result's name to the number
	seed   maphash.Seed
	orders []order // each once

	repeats     int // loose ids that could not be kept
	firstRepeat int
}

type item struct {
	mark     uint64
	id       uint64 // its hash
	line     uint32
	order    uint8 // its place in the index's orders
	loose    bool  // its result is named by a loose id
	answered bool  // by an earlier run
	failed   bool
}

func newIndex() index { return index{byName: map[uint64]int32{}, seed: maphash.MakeSeed()} }

// hash stands for an id. Two of a million share one in about one run of 40 million,
// which is then refused for a repeat. The next run has another seed.
func (x *index) hash(id string) uint64 { return maphash.String(x.seed, id) }

func (x *index) item(n int) *item { return &x.items[n-1] }

const numberedPrefix = "item-"

// numberedID names the result of a request that has no id to go by.
func numberedID(n int) string { return numberedPrefix + strconv.Itoa(n) }

// add takes in the next request, and returns an error if its custom_id is taken.
func (x *index) add(r request, line int) error {
	x.items = append(x.items, item{mark: r.mark, id: x.hash(r.id), line: uint32(line), order: x.addOrder(r), loose: r.loose})
	return x.claim(r.id, len(x.items))
}

// claim gives a name to request n. Where two want the same, a loose id gives way.
func (x *index) claim(name string, n int) error {
	hash := x.hash(name)
	holder := int(x.byName[hash])
	switch {
	case holder == 0:
		x.byName[hash] = int32(n)
		return nil
	case x.item(n).loose:
		return x.number(n)
	case x.item(holder).loose:
		x.byName[hash] = int32(n)
		return x.number(holder)
	}
	return fmt.Errorf("custom_id %q is also on %s", name, x.place(holder))
}

// number names request n by its number, in place of its loose id.
func (x *index) number(n int) error {
	x.item(n).loose = false
	x.repeats++
	x.firstRepeat = cmp.Or(x.firstRepeat, n)
	return x.claim(numberedID(n), n)
}

// find returns the item that a record is for, or nil. Outputs of the first release
// name an item with a loose id by its number, and byNumber reports such a record.
func (x *index) find(r *record) (found *item, byNumber bool) {
	if n := x.byName[x.hash(r.CustomID)]; n > 0 {
		found = x.item(int(n))
		if r.answers(found.mark) {
			return found, false
		}
	}
	n, _ := strconv.Atoi(strings.TrimPrefix(r.CustomID, numberedPrefix))
	if 0 < n && n <= len(x.items) && r.CustomID == numberedID(n) && x.item(n).loose {
		return x.item(n), true
	}
	return found, false
}

// forgetNames frees most of the index, once nothing is left to add or find.
func (x *index) forgetNames() { x.byName = nil }

// place tells a user where request n is. An array may have all on one line.
func (x *index) place(n int) string {
	line := x.item(n).line
	if n > 1 && x.item(n-1).line == line {
		return fmt.Sprintf("line %d, request %d", line, n)
	}
	return fmt.Sprintf("line %d", line)
}

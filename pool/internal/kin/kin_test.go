package kin_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/kin"
)

var heir = kin.OfEndpoint("id", "main", "a.test", "/v1", "k")

func TestEachTraitOutweighsThoseThatFollow(t *testing.T) {
	nearestFirst := []kin.Traits{
		kin.OfEndpoint("id", "x", "x.test", "/x", "x"),
		kin.OfEndpoint("x", "x", "a.test", "/v1", "k"),
		kin.OfEndpoint("x", "main", "x.test", "/x", "x"),
		kin.OfAccount("a.test", "k"),
		kin.OfEndpoint("x", "x", "a.test", "/v1", "x"),
		kin.OfAccount("a.test", "x"),
		kin.OfAccount("x.test", "k"),
	}
	heirs := slices.Repeat([]kin.Traits{heir}, len(nearestFirst))

	assert.Equal(t, []int{0, 1, 2, 3, 4, 5, kin.None}, kin.Match(heirs, nearestFirst))
}

func TestHeirLeavesWhatSuitsALaterOneBetter(t *testing.T) {
	stranger := kin.OfEndpoint("other", "new", "a.test", "/v1", "k")

	assert.Equal(t, []int{kin.None, 0}, kin.Match([]kin.Traits{stranger, heir}, []kin.Traits{heir}))
}

func TestLastOfEqualsIsTaken(t *testing.T) {
	old := []kin.Traits{kin.OfAccount("a.test", "1"), kin.OfAccount("a.test", "2")}

	assert.Equal(t, []int{1}, kin.Match([]kin.Traits{heir}, old))
}

func TestWhatIsNotKnownMatchesNothing(t *testing.T) {
	nowhere := kin.OfAccount("", "k")

	assert.False(t, nowhere.Related(&nowhere))
	assert.True(t, heir.Related(&heir))
}

func ExampleMatch() {
	old := []kin.Traits{kin.OfAccount("a.test", "k1"), kin.OfAccount("b.test", "k2")}
	heirs := []kin.Traits{kin.OfEndpoint("b", "backup", "b.test", "/v1", "k2")}
	fmt.Println(kin.Match(heirs, old))
	// Output: [1]
}

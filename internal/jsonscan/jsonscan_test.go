package jsonscan_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

func Example() {
	s := jsonscan.Scanner{Rest: []byte(`{"n" : 2, "messages":[{"text":"a \"b\""}]}`)}
	for s.Next() {
		fmt.Printf("%d %s %s %s: %s\n", s.Depth, s.Top(), s.Parent(), s.Key(), jsonscan.Unquote(s.Value))
	}
	// Output:
	// 1 n n n: 2
	// 3 messages messages text: a "b"
}

func TestRestBeginsRightAfterTheValue(t *testing.T) {
	s := jsonscan.Scanner{Rest: []byte(`{"a": "x" , "b":1}`)}
	assert.True(t, s.Next())
	assert.Equal(t, ` , "b":1}`, string(s.Rest))
}

func TestTextThatIsCutShortEnds(t *testing.T) {
	s := jsonscan.Scanner{Rest: []byte(`{"a":"x\"`)}
	assert.True(t, s.Next())
	assert.Nil(t, s.Rest)
	assert.False(t, s.Next())
}

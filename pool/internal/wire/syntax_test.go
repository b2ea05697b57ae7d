package wire_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire"
)

func TestHeaderNameMustBeAToken(t *testing.T) {
	for name, want := range map[string]bool{
		"X-Api-Key": true,
		"x_1!~":     true,
		"":          false,
		"Api Key":   false,
		"Key:":      false,
		"Clé":       false,
	} {
		assert.Equal(t, want, wire.IsHeaderName(name), "%q", name)
	}
}

func TestHeaderValueMayHoldNoControlButATab(t *testing.T) {
	for value, want := range map[string]bool{
		"":          true,
		"Bearer k1": true,
		"a\tclé":    true,
		"k1\n":      false,
		"k1\r":      false,
		"k1\x7f":    false,
	} {
		assert.Equal(t, want, wire.IsHeaderValue(value), "%q", value)
	}
}

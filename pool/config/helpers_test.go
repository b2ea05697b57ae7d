package config_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
)

// endpoint begins a file. What follows it is on line 3.
const endpoint = "endpoints:\n  - base_url: https://a.test/v1\n"

func write(t *testing.T, text string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "pool.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// sound reads a file that must have no warning.
func sound(t *testing.T, text string) pool.Config {
	t.Helper()
	cfg, warnings, err := config.Read(write(t, text))
	require.NoError(t, err, text)
	assert.Empty(t, warnings, text)
	return cfg
}

// doubtful reads a file that must have one warning.
func doubtful(t *testing.T, text, want string) pool.Config {
	t.Helper()
	cfg, warnings, err := config.Read(write(t, text))
	require.NoError(t, err, text)
	if assert.Len(t, warnings, 1, text) {
		assert.Contains(t, warnings[0].String(), want, text)
		assert.NotContains(t, warnings[0].String(), "SECRET", text)
	}
	return cfg
}

// refused returns the error for a file, which must have what is wanted and no secret.
func refused(t *testing.T, text, want string) string {
	t.Helper()
	_, err := config.Parse([]byte(text))
	var e *config.Error
	if !assert.ErrorAs(t, err, &e, text) {
		return ""
	}
	assert.ErrorContains(t, err, want, text)
	assert.NotContains(t, err.Error(), "SECRET", text)
	return err.Error()
}

package config_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestManualsFilesLoadWithoutAWarning(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	require.NoError(t, err)
	for _, m := range regexp.MustCompile(`\$\{(\w+_KEY)\}`).FindAllSubmatch(page, -1) {
		t.Setenv(string(m[1]), "sk-test")
	}
	blocks := regexp.MustCompile("(?s)```yaml(.*?)```").FindAllSubmatch(page, -1)
	require.NotEmpty(t, blocks)
	for _, m := range blocks {
		assert.NotZero(t, sound(t, string(m[1])))
	}
}

package release_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	module = "github.com/llmpace/llmpace"
	root   = "../../.."
)

// run runs a command in a folder, and returns what it prints.
func run(t *testing.T, dir string, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%v: %s", command, &stderr)
	return strings.TrimSpace(string(out))
}

// floors lists the library from the bottom up.
var floors = [][]string{
	{"internal/ring", "internal/textfile"},
	{"limiter"}, {"tokens"}, {"tokens/tiktoken"}, {"headers"},
	{"adaptive/internal/ledger", "adaptive/internal/flight"}, {"adaptive/internal/model"}, {"adaptive/internal/limit"},
	{"adaptive"}, {"retry"},
	{"internal/callopt"}, {"pool"},
	{"pool/batch", "pool/config", "pool/otelpool", "pool/redispool"},
}

func floorOf(path string) int {
	return slices.IndexFunc(floors, func(floor []string) bool { return slices.Contains(floor, strings.TrimPrefix(path, module+"/")) })
}

func TestImportsPointDown(t *testing.T) {
	for line := range strings.Lines(run(t, root, "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")) {
		paths := strings.Fields(line)
		if floorOf(paths[0]) < 0 {
			assert.Regexp(t, "/(examples|internal)/", paths[0], "a new public package needs a floor")
			continue
		}
		for _, path := range paths[1:] {
			if strings.HasPrefix(path, module) {
				assert.True(t, 0 <= floorOf(path) && floorOf(path) < floorOf(paths[0]), "%s imports %s", paths[0], path)
			}
		}
	}
}

func TestHeavyDependenciesStayInTheirLeaves(t *testing.T) {
	const light = `llmpace|golang\.org/x/time|tidwall`
	for pkg, allowed := range map[string]string{
		"pool":            light,
		"pool/batch":      light,
		"pool/config":     light + `|yaml|x/text`,
		"pool/otelpool":   light + `|opentelemetry|xxhash|logr`,
		"pool/redispool":  light + `|redis|xxhash|uber\.org/atomic|x/sys`,
		"tokens/tiktoken": light + `|tiktoken|regexp2|uuid`,
	} {
		for _, linked := range strings.Fields(run(t, root, "go", "list", "-deps", "-f", `{{with .Module}}{{.Path}}{{end}}`, "./"+pkg)) {
			assert.Regexp(t, allowed, linked, "linked by %s", pkg)
		}
	}
	assert.NotRegexp(t, "openai|anthropic|genai|failsafe|retryablehttp|prometheus", run(t, root, "go", "mod", "edit", "-print"))
}

package release_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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

// floors lists the library from the bottom up. A package imports only from lower floors.
var floors = [][]string{
	{"internal/ring", "internal/textfile", "internal/origin", "internal/family", "internal/jsonscan"},
	{"internal/media"}, {"internal/estimate"},
	{"limiter"}, {"tokens"}, {"tokens/tiktoken"}, {"headers"},
	{"adaptive/internal/ledger", "adaptive/internal/flight"},
	{"adaptive/internal/model", "adaptive/internal/risk"},
	{"adaptive/internal/told", "adaptive/internal/hidden"},
	{"adaptive"}, {"retry"}, {"internal/callopt"},
	{"pool/internal/gate", "pool/internal/lean", "pool/internal/breaker", "pool/internal/alarm", "pool/internal/explain"},
	{"pool/internal/affinity", "pool/internal/catalog"},
	{
		"pool/internal/wire/azure", "pool/internal/wire/billing", "pool/internal/wire/decode", "pool/internal/wire/model", "pool/internal/wire/operation",
		"pool/internal/wire/payload", "pool/internal/wire/secret", "pool/internal/wire/watchdog",
	},
	{"pool/internal/wire"},
	{"pool/internal/control", "pool/internal/kin", "pool/internal/tally"}, {"pool/internal/caps"},
	{"pool/internal/lane"}, {"pool/internal/sched", "pool/internal/event"}, {"pool/internal/route"}, {"pool/internal/endpoint"},
	{"pool"},
	{"pool/redispool/internal/clock"}, {"pool/redispool/internal/script"}, {"pool/redispool/internal/book"},
	{"pool/batch", "pool/config", "pool/otelpool", "pool/redispool"},
}

// programs are the folders that are not the library. They may import any of it.
var programs = regexp.MustCompile(`^(cmd/|examples/|internal/lab/)`)

// strangers gives the imports that a package must not have, though they would point down.
var strangers = map[string]string{
	"pool/internal/breaker": `^(net|sync|context)\b|^` + module,
	"pool/internal/sched":   `^(net|sync|context)\b|/(wire|lane|breaker|control|family|adaptive|retry|headers|tokens)$`,
	"pool/internal/lane":    `^(net|sync)\b|/(wire|family)$`,
	"pool/internal/route":   `^(net|sync)\b|/(wire|family|sched)$`,
	"pool/internal/wire":    `/(adaptive|limiter)$`,
	"pool":                  `/family$`,

	"pool/redispool/internal/book": `^(net|sync|context)\b|go-redis`,
}

// A pkg is as go list describes it.
type pkg struct {
	ImportPath, Dir           string
	GoFiles, Imports          []string
	TestImports, XTestImports []string
}

func (p pkg) name() string { return strings.TrimPrefix(p.ImportPath, module+"/") }

func packages(t *testing.T) (list []pkg) {
	for dec := json.NewDecoder(strings.NewReader(run(t, root, "go", "list", "-json", "./..."))); dec.More(); {
		var p pkg
		require.NoError(t, dec.Decode(&p))
		list = append(list, p)
	}
	require.NotEmpty(t, list)
	return list
}

func floorOf(path string) int {
	return slices.IndexFunc(floors, func(floor []string) bool { return slices.Contains(floor, strings.TrimPrefix(path, module+"/")) })
}

func TestImportsPointDown(t *testing.T) {
	for _, p := range packages(t) {
		floor := floorOf(p.ImportPath)
		if floor < 0 {
			assert.Regexp(t, programs, p.name(), "a new package of the library needs a floor")
			continue
		}
		for _, path := range p.Imports {
			if strings.HasPrefix(path, module) {
				assert.True(t, 0 <= floorOf(path) && floorOf(path) < floor, "%s imports %s", p.name(), path)
			}
		}
	}
}

func TestPartsKnowNothingOfEachOthersJobs(t *testing.T) {
	checked := 0
	for _, p := range packages(t) {
		if pattern, ok := strangers[p.name()]; ok {
			checked++
			for _, path := range p.Imports {
				assert.NotRegexp(t, pattern, path, "imported by %s", p.name())
			}
		}
	}
	assert.Len(t, strangers, checked)
}

func TestPartsAreTestedWithoutAPool(t *testing.T) {
	for _, p := range packages(t) {
		if strings.HasPrefix(p.name(), "pool/internal/") {
			imports := slices.Concat(p.TestImports, p.XTestImports)
			assert.Contains(t, imports, "testing", p.name())
			assert.NotContains(t, imports, module+"/pool", p.name())
		}
	}
}

// source returns the text of p, without its tests.
func (p pkg) source(t *testing.T) string {
	var all strings.Builder
	for _, name := range p.GoFiles {
		text, err := os.ReadFile(filepath.Join(p.Dir, name))
		require.NoError(t, err)
		all.Write(text)
	}
	return all.String()
}

func TestSchedulerAndBreakerReadNoClock(t *testing.T) {
	clock := regexp.MustCompile(`\btime\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)\b`)
	for _, p := range packages(t) {
		if p.name() == "pool/internal/sched" || p.name() == "pool/internal/breaker" {
			assert.Empty(t, clock.FindAllString(p.source(t), -1), p.name())
		}
	}
}

func TestNoPackageOutgrowsOneSitting(t *testing.T) {
	const mostLines = 2000
	for _, p := range packages(t) {
		assert.LessOrEqual(t, strings.Count(p.source(t), "\n"), mostLines, "%s has more than one job", p.name())
	}
}

func TestHeavyDependenciesStayInTheirLeaves(t *testing.T) {
	const light = `llmpace|golang\.org/x/time|tidwall`
	for name, allowed := range map[string]string{
		"pool":            light,
		"pool/batch":      light,
		"pool/config":     light + `|yaml|x/text`,
		"pool/otelpool":   light + `|opentelemetry|xxhash|logr`,
		"pool/redispool":  light + `|redis|xxhash|uber\.org/atomic|x/sys`,
		"tokens/tiktoken": light + `|tiktoken|regexp2|uuid`,
	} {
		for _, linked := range strings.Fields(run(t, root, "go", "list", "-deps", "-f", `{{with .Module}}{{.Path}}{{end}}`, "./"+name)) {
			assert.Regexp(t, allowed, linked, "linked by %s", name)
		}
	}
	assert.NotRegexp(t, "openai|anthropic|genai|failsafe|retryablehttp|prometheus", run(t, root, "go", "mod", "edit", "-print"))
}

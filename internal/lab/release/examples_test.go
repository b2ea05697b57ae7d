package release_test

import (
	"go/parser"
	"go/token"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// exampleFiles returns the Go files under examples, by folder.
func exampleFiles(t *testing.T) map[string][]string {
	files := map[string][]string{}
	examples := os.DirFS(filepath.Join(root, "examples"))
	require.NoError(t, fs.WalkDir(examples, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") {
			folder := filepath.ToSlash(filepath.Dir(path))
			files[folder] = append(files[folder], filepath.Join(root, "examples", path))
		}
		return err
	}))
	return files
}

// notPrograms are the package that the programs share, and a suite of tests.
var notPrograms = regexp.MustCompile(`^(provider|sdk)$`)

func TestNoExampleImportsAnInternalPackage(t *testing.T) {
	folders := exampleFiles(t)
	require.Contains(t, folders, "wrap")
	for folder, files := range folders {
		for _, path := range files {
			isSDKTest := strings.HasPrefix(folder, "sdk/") && strings.HasSuffix(path, "_test.go")
			if notPrograms.MatchString(folder) || isSDKTest {
				continue
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
			require.NoError(t, err)
			for _, imported := range file.Imports {
				assert.NotRegexp(t, `/internal[/"]`, imported.Path.Value, "imported by %s", path)
			}
		}
	}
}

// A trial runs an example's program, and checks that it does its job.
type trial func(t *testing.T, program string)

// trials has every example that is a program in a folder of its own.
var trials = map[string]trial{
	"batch":      nil, // the tests of the batch tool run it
	"demo":       printing(`answered +\d+ +20\s`, "-calls", "20"),
	"endpoints":  printing(`60 answered, 0 lost`),
	"fleet":      printing(`(?s)by process map\[\d.*killing process 0.*most in any second: [1-9]`),
	"prometheus": serving(http.MethodGet, "/metrics", `(?m)^llmpace_calls_total\{.*"completed".*\} [1-9]`),
	"server":     serving(http.MethodPost, "/ask?tenant=a", regexp.QuoteMeta(fake.Answer)),
	"wrap":       printing(`30 answered, 0 failed`),
}

func TestEveryExampleHasATrial(t *testing.T) {
	for folder := range exampleFiles(t) {
		if !notPrograms.MatchString(folder) && !strings.HasPrefix(folder, "sdk/") {
			assert.Contains(t, trials, folder)
		}
	}
}

// printing is the trial of a program that ends by itself.
func printing(pattern string, args ...string) trial {
	return func(t *testing.T, program string) {
		assert.Regexp(t, pattern, run(t, t.TempDir(), append([]string{program}, args...)...))
	}
}

// serving is the trial of a program that listens at the address in its -addr.
func serving(method, path, pattern string) trial {
	const (
		patience = time.Minute // with a busy machine
		poll     = 50 * time.Millisecond
	)
	return func(t *testing.T, program string) {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		require.NoError(t, free.Close())
		cmd := exec.Command(program, "-addr", free.Addr().String())
		require.NoError(t, cmd.Start())
		defer func() {
			assert.NoError(t, cmd.Process.Kill())
			_ = cmd.Wait() // it reports the kill
		}()

		assert.EventuallyWithT(t, func(c *assert.CollectT) {
			req, err := http.NewRequest(method, "http://"+free.Addr().String()+path, strings.NewReader("Name a river."))
			require.NoError(c, err)
			resp, err := http.DefaultClient.Do(req)
			require.NoError(c, err)
			defer resp.Body.Close()
			body, err := io.ReadAll(resp.Body)
			require.NoError(c, err)
			assert.Regexp(c, pattern, string(body))
		}, patience, poll)
	}
}

// copyOut copies an example to a module of its own, follows the README's steps,
// runs the example's tests, and returns its program.
func copyOut(t *testing.T, name string) string {
	clone, err := filepath.Abs(root)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join(clone, "examples", name))))
	if _, err := os.Stat(filepath.Join(dir, "go.mod")); err != nil {
		run(t, dir, "go", "mod", "init", "example.test/user")
	} else {
		// Under its own name, it could still import what is internal.
		run(t, dir, "go", "mod", "edit", "-module", "example.test/user")
	}

	readme, err := os.ReadFile(filepath.Join(clone, "README.md"))
	require.NoError(t, err)
	steps := regexp.MustCompile(`(?m)^go mod (edit|tidy)[^#\r\n]*`).FindAllString(string(readme), -1)
	require.NotEmpty(t, steps)
	for _, step := range steps {
		command := strings.Fields(step)
		for i, word := range command {
			command[i] = strings.ReplaceAll(word, "/path/to/llmpace", clone)
		}
		run(t, dir, command...)
	}
	run(t, dir, "go", "test", "./...")
	program := filepath.Join(dir, "example.exe")
	run(t, dir, "go", "build", "-o", program, ".")
	return program
}

func TestACopyOfEachExampleBuildsAndRuns(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs every example")
	}
	// Tidying fills this machine's cache with all that the copies will ask of it.
	for _, dir := range []string{root, filepath.Join(root, "examples", "prometheus")} {
		run(t, dir, "go", "mod", "tidy", "-diff")
	}
	fetchFrom(t, "")
	t.Setenv("OPENAI_BASE_URL", "")
	t.Setenv("OPENAI_API_KEY", "")

	for name, try := range trials {
		t.Run(name, func(t *testing.T) {
			program := copyOut(t, name)
			if try == nil {
				return
			}
			t.Run("with no key", func(t *testing.T) { try(t, program) })
			t.Run("with a provider in the environment", func(t *testing.T) {
				const key = "the-users-key"
				provider := fake.New(fake.Config{Key: key})
				server := httptest.NewServer(provider)
				defer server.Close()
				t.Setenv("OPENAI_BASE_URL", server.URL+"/v1")
				t.Setenv("OPENAI_API_KEY", key)
				try(t, program)

				const mostBilled = 60 // the endpoints example's whole load
				assert.Positive(t, provider.Counts().Answered)
				assert.LessOrEqual(t, provider.Counts().Requests, mostBilled)
			})
		})
	}
}

package release_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	xmodule "golang.org/x/mod/module"
	"golang.org/x/mod/zip"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/short"
)

const version = "v0.0.1"

func write(t *testing.T, path, text string) {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
}

func fileURL(path string) string { return "file:///" + strings.TrimPrefix(filepath.ToSlash(path), "/") }

// snippets returns the Go code in the README.
func snippets(t *testing.T) (code []string) {
	readme, err := os.ReadFile(filepath.Join(root, "README.md"))
	require.NoError(t, err)
	for _, match := range regexp.MustCompile("(?s)```go\r?\n(.*?)```").FindAllSubmatch(readme, -1) {
		code = append(code, string(match[1]))
	}
	return code
}

// publish makes a module proxy of the working tree, and returns it with the zip.
func publish(t *testing.T) (proxy, zipPath string) {
	short.Skip(t, "an install compiles the library and its dependencies anew")
	proxy = t.TempDir()
	base := filepath.Join(proxy, module, "@v", version)
	goMod, err := os.ReadFile(filepath.Join(root, "go.mod"))
	require.NoError(t, err)
	write(t, base+".mod", string(goMod))
	write(t, base+".info", `{"Version":"`+version+`"}`)
	write(t, filepath.Join(filepath.Dir(base), "list"), version+"\n") // go install looks there for a deprecation
	file, err := os.Create(base + ".zip")
	require.NoError(t, err)
	require.NoError(t, zip.CreateFromDir(file, xmodule.Version{Path: module, Version: version}, root))
	require.NoError(t, file.Close())
	return proxy, file.Name()
}

// fetchFrom has the go command fetch from the given proxy and from this machine's
// cache, never the network.
func fetchFrom(t *testing.T, proxy string) {
	cache := fileURL(filepath.Join(run(t, root, "go", "env", "GOMODCACHE"), "cache", "download"))
	for name, value := range map[string]string{
		"GOPROXY": proxy + cache, "GOMODCACHE": t.TempDir(), "GOSUMDB": "off", "GOFLAGS": "-modcacherw -trimpath", "GOWORK": "off",
	} {
		t.Setenv(name, value)
	}
}

// useFromANewModule runs the README's first example, and compiles the others.
func useFromANewModule(t *testing.T, proxy string, install ...string) {
	fetchFrom(t, proxy)
	provider, dir := example.Fake(fake.Config{}), t.TempDir()
	defer provider.Close()
	t.Setenv("OPENAI_BASE_URL", provider.BaseURL)
	t.Setenv("OPENAI_API_KEY", provider.Key)
	code := snippets(t)
	write(t, filepath.Join(dir, "main.go"), code[0])
	for i, fragment := range code[1:] {
		write(t, filepath.Join(dir, fmt.Sprint("fragment", i, ".go")),
			"package main\nimport (\"os\"; \""+module+"/pool\")\nfunc _() {\n"+fragment+"\n_, _, _ = p, err, os.Args\n}")
	}
	run(t, dir, "go", "mod", "init", "example.test/user")
	for _, command := range install {
		run(t, dir, strings.Fields(command)...)
	}
	assert.Contains(t, run(t, dir, "go", "run", "."), fake.Answer)
}

func TestInstallFromAModuleZip(t *testing.T) {
	proxy, _ := publish(t)
	t.Setenv("GONOPROXY", "none")
	useFromANewModule(t, fileURL(proxy)+",", "go get "+module+"/pool@"+version)
}

// A replace or exclude line in go.mod would break this, and nothing else.
func TestInstallTheBatchToolAtAVersion(t *testing.T) {
	proxy, _ := publish(t)
	fetchFrom(t, fileURL(proxy)+",")
	dir := t.TempDir()
	t.Setenv("GONOPROXY", "none")
	t.Setenv("GOBIN", dir)
	run(t, dir, "go", "install", module+"/cmd/llmpace-batch@"+version)

	write(t, filepath.Join(dir, "in.jsonl"), `{"prompt":"Name a lake."}`)
	assert.Contains(t, run(t, dir, filepath.Join(dir, "llmpace-batch"), "-demo", "-in", "in.jsonl", "-out", "out.jsonl"), "1 ok")
}

func TestInstallAsTheREADMESays(t *testing.T) {
	_, zipPath := publish(t)
	clone := t.TempDir()
	require.NoError(t, zip.Unzip(clone, xmodule.Version{Path: module, Version: version}, zipPath))
	readme, err := os.ReadFile(filepath.Join(clone, "README.md"))
	require.NoError(t, err)
	commands := regexp.MustCompile(`(?m)^go mod .*`).FindAllString(strings.ReplaceAll(string(readme), "/path/to/llmpace", clone), -1)
	require.NotEmpty(t, commands)
	useFromANewModule(t, "", commands...)
}

func TestInstallFromALocalGitURL(t *testing.T) {
	_, zipPath := publish(t)
	repo := t.TempDir()
	require.NoError(t, zip.Unzip(repo, xmodule.Version{Path: module, Version: version}, zipPath))
	// In a linked worktree .git is a file, which the zip keeps. It leads to the real repository.
	require.NoError(t, os.RemoveAll(filepath.Join(repo, ".git")))
	for _, name := range strings.Fields(run(t, repo, "git", "rev-parse", "--local-env-vars")) {
		t.Setenv(name, "") // so that it is restored
		require.NoError(t, os.Unsetenv(name))
	}
	for name, value := range map[string]string{
		"GONOPROXY": module, "GIT_CONFIG_GLOBAL": os.DevNull, "GIT_ALLOW_PROTOCOL": "file",
		"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "url." + fileURL(repo) + ".insteadOf", "GIT_CONFIG_VALUE_0": "https://" + module,
	} {
		t.Setenv(name, value)
	}
	run(t, repo, "git", "init", "-b", "main")
	run(t, repo, "git", "add", ".")
	run(t, repo, "git", "-c", "user.name=test", "-c", "user.email=test@example.test", "commit", "-m", "Release")
	useFromANewModule(t, "", "go get "+module+"/pool@main")
}

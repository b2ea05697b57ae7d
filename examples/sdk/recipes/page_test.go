package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readText(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func readPage(t *testing.T, name string) string {
	return readText(t, filepath.Join("..", "..", "..", "docs", name))
}

// goBlocks returns the Go code of a page.
func goBlocks(t *testing.T, name string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(readPage(t, name), -1) {
		blocks = append(blocks, match[1])
	}
	require.NotEmpty(t, blocks)
	return blocks
}

func recipeFiles(t *testing.T) []string {
	files, err := filepath.Glob("*.go")
	require.NoError(t, err)
	return slices.DeleteFunc(files, func(name string) bool { return name == "doc.go" || strings.HasSuffix(name, "_test.go") })
}

func TestThePageShowsEachFileAndNoOtherCode(t *testing.T) {
	blocks := goBlocks(t, "recipes.md")
	files := recipeFiles(t)
	assert.Equal(t, len(files), len(blocks))
	for _, name := range files {
		assert.True(t, slices.Contains(blocks, readText(t, name)), "docs/recipes.md does not show %s as it is", name)
	}
}

func TestNoRecipeNeedsAnother(t *testing.T) {
	declaredIn := map[string]string{}
	undeclared := map[string][]*ast.Ident{}
	for _, name := range recipeFiles(t) {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		require.NoError(t, err)
		for declared := range file.Scope.Objects {
			declaredIn[declared] = name
		}
		undeclared[name] = file.Unresolved
	}
	require.Contains(t, declaredIn, "main")
	for name, idents := range undeclared {
		for _, ident := range idents {
			assert.Empty(t, declaredIn[ident.Name], "%s uses %s", name, ident.Name)
		}
	}
}

func TestTheCodeOfTheSDKsPageIsThatOfItsTests(t *testing.T) {
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	tested := words(readText(t, "../bedrock_test.go") + readText(t, "../transport_test.go"))
	for _, block := range goBlocks(t, "sdks.md") {
		assert.True(t, strings.Contains(tested, words(block)), "no test has this code of docs/sdks.md:\n%s", block)
	}
}

package config_test

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/config"
	"github.com/llmpace/llmpace/tokens"
)

func newPool(t *testing.T, cfg pool.Config) *pool.Pool {
	t.Helper()
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

// anything can stand in any field of a Config that has an interface type.
type anything struct {
	http.RoundTripper
	tokens.Counter
	pool.Shared
}

func (*anything) Watch(func(), func(error)) func() { return func() {} }

// eachCodeField visits the fields at any depth that a file cannot set.
func eachCodeField(v reflect.Value, path string, visit func(path string, field reflect.Value)) {
	switch v.Kind() {
	case reflect.Struct:
		for f, field := range v.Fields() {
			if f.Tag.Get("yaml") == "-" {
				visit(path+"."+f.Name, field)
			} else {
				eachCodeField(field, path+"."+f.Name, visit)
			}
		}
	case reflect.Slice:
		for _, item := range v.Seq2() {
			eachCodeField(item, path, visit)
		}
	case reflect.Map:
		for key, item := range v.Seq2() {
			settable := reflect.New(item.Type()).Elem()
			settable.Set(item)
			eachCodeField(settable, path, visit)
			v.SetMapIndex(key, settable)
		}
	}
}

func TestReloadKeepsEveryFieldThatOnlyCodeCanSet(t *testing.T) {
	const file = endpoint + "    models: {a: {}}\n"
	cfg := sound(t, file)
	eachCodeField(reflect.ValueOf(&cfg).Elem(), "Config", func(path string, field reflect.Value) {
		switch field.Kind() {
		case reflect.Interface:
			field.Set(reflect.ValueOf(&anything{}))
		case reflect.Func:
			field.Set(reflect.MakeFunc(field.Type(), func([]reflect.Value) []reflect.Value { return nil }))
		default:
			require.IsType(t, cfg.Logger, field.Interface(), "this test needs a value for %s", path)
			field.Set(reflect.ValueOf(slog.New(slog.DiscardHandler)))
		}
	})
	p := newPool(t, cfg)

	warnings, err := config.Reload(p, write(t, file+"total_tpm: 5"))
	require.NoError(t, err)
	assert.Empty(t, warnings)
	got := p.Config()
	assert.Equal(t, 5, got.TotalTPM)
	eachCodeField(reflect.ValueOf(&got).Elem(), "Config", func(path string, field reflect.Value) {
		assert.False(t, field.IsZero(), "%s was dropped", path)
	})
}

func TestBadFileLeavesThePoolAsItWas(t *testing.T) {
	t.Setenv("LLMPACE_TPM", "5") // which must not make an empty file pass for a whole one
	p := newPool(t, sound(t, endpoint+"rpm: 5"))
	before := p.Config()
	paths := []string{"", filepath.Join(t.TempDir(), "missing.yaml")}
	for _, text := range []string{"", "\n", "# limits\n", "---\n", "{}", "endpoints:\n", "x-a: &a {rpm: 5}\n", "endpoints:\n  - base_", `{"rpm": 5`, "rpm: fast"} {
		paths = append(paths, write(t, text))
	}
	for _, path := range paths {
		_, err := config.Reload(p, path)
		assert.ErrorContains(t, err, path)
		assert.Equal(t, before, p.Config())
	}
}

func TestReloadOfAClosedPool(t *testing.T) {
	p := newPool(t, pool.Config{})
	require.NoError(t, p.Close())
	_, err := config.Reload(p, write(t, "rpm: 5"))
	assert.ErrorIs(t, err, pool.ErrClosed)
}

func TestReloadWarns(t *testing.T) {
	for text, want := range map[string]string{endpoint + "    weight: 0": "endpoints[0].weight", "rpm: 5": "endpoints", "endpoints: []": ""} {
		p := newPool(t, sound(t, endpoint))
		warnings, err := config.Reload(p, write(t, text))
		require.NoError(t, err)
		var got string
		for _, w := range warnings {
			got += w.Setting
		}
		assert.Equal(t, want, got, text)
	}
}

// A signer answers with its own name.
type signer string

func (s signer) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(string(s)))}, nil
}

// list returns a file of endpoints, where @a stands for a base_url at the host a.
func list(endpoints string) string {
	return "endpoints: [" + regexp.MustCompile(`@([\w/:]+)`).ReplaceAllString(endpoints, "base_url: 'https://$1'") + "]"
}

// signedPool gives the endpoints the signers A, B and so on.
func signedPool(t *testing.T, endpoints string) *pool.Pool {
	cfg := sound(t, list(endpoints))
	for i := range cfg.Endpoints {
		cfg.Endpoints[i].Transport = signer(rune('A' + i))
	}
	return newPool(t, cfg)
}

func signers(p *pool.Pool) (names string) {
	for _, e := range p.Config().Endpoints {
		s, _ := e.Transport.(signer)
		names += cmp.Or(string(s), "-")
	}
	return names
}

func TestTransportFollowsItsEndpoint(t *testing.T) {
	for name, tc := range map[string]struct {
		before, after, want string
		lost                int
	}{
		"reordered":             {"{@a}, {@b}", "{@b}, {@c}, {@a}", "B-A", 0},
		"new key and cap":       {"{@a, api_key: k}", "{@A:443/, api_key: l, rpm: 5}", "A", 0},
		"new path, same name":   {"{@a/v1, name: x}", "{@a/v2, name: x}", "A", 0},
		"given a name":          {"{@a}", "{@a, name: x}", "A", 0},
		"name taken away":       {"{@a, name: x}", "{@a}", "A", 0},
		"twins by name":         {"{@a, name: x, rpm: 1}, {@a, name: y, rpm: 2}", "{@a, name: y, rpm: 1}, {@a, name: x, rpm: 2}", "BA", 0},
		"one twin has no name":  {"{@a, name: x}, {@a}", "{@a}, {@a, name: x}", "BA", 0},
		"removed":               {"{@a}, {@b}", "{@b}", "B", 1},
		"renamed":               {"{@a, name: x}", "{@a, name: y}", "-", 1},
		"a twin replaced":       {"{@a, name: bob}, {@a, name: alice}", "{@a, name: alice}, {@a, name: carol}", "B-", 1},
		"new path, no name":     {"{@gw/teamA/v1}", "{@gw/teamB/v1}", "-", 1},
		"new query, no name":    {"{base_url: 'https://gw?team=a'}", "{base_url: 'https://gw?team=b'}", "-", 1},
		"name at another host":  {"{@a, name: x}", "{@b, name: x}, {@a}", "--", 1},
		"another port":          {"{@a, name: x}", "{@a:8443, name: x}", "-", 1},
		"another path and name": {"{@a/x, name: x}", "{@a/y, name: y}", "-", 1},
	} {
		p := signedPool(t, tc.before)
		warnings, err := config.Reload(p, write(t, list(tc.after)))
		require.NoError(t, err, name)
		assert.Equal(t, tc.want, signers(p), name)
		assert.Equal(t, tc.lost, strings.Count(fmt.Sprint(warnings), "endpoints[0], so its Transport is dropped"), name)
	}
}

func TestTransportIsNotGuessed(t *testing.T) {
	for before, after := range map[string]string{
		"{@a, api_key: SECRET1}, {@a, api_key: SECRET2}": "{@a, api_key: SECRET3}, {@a, api_key: SECRET4}",
		"{@a, rpm: 10}, {@a, rpm: 20}":                   "{@a, rpm: 20}, {@a, rpm: 40}",
		"{@a, name: x}, {@a, name: y}":                   "{@a}",
		"{@a}":                                           "{@a, name: x}, {@a, name: y}",
	} {
		p := signedPool(t, before)
		was := p.Config()
		_, err := config.Reload(p, write(t, list(after)))
		require.ErrorContains(t, err, "line 1: endpoints[0] may or may not be the pool's endpoints[0]", before)
		assert.NotContains(t, err.Error(), "SECRET")
		assert.Equal(t, was, p.Config())

		_, err = config.Reload(newPool(t, sound(t, list(before))), write(t, list(after)))
		assert.NoError(t, err, "without a Transport, nothing depends on which is which")
	}
}

func TestReloadWarnsOfABaseURLThatIsGone(t *testing.T) {
	for after, want := range map[string]int{"{@b/v1}": 1, "{@a/v2}": 1, "{@a/v}": 1, "{@a/v1/x}": 1, "{@b}, {@A/v1/}": 0, "{@a}": 0} {
		warnings, err := config.Reload(newPool(t, sound(t, list("{@a/v1}"))), write(t, list(after)))
		require.NoError(t, err)
		assert.Len(t, warnings, want, after)
		for _, w := range warnings {
			assert.Contains(t, w.String(), "the base URL of the pool's endpoints[0], so calls to it bypass")
		}
	}
}

func TestReloadNeedsAPath(t *testing.T) {
	_, err := config.Reload(newPool(t, pool.Config{}), "")
	assert.ErrorContains(t, err, "the path is empty")
}

func TestCallAfterAReloadGoesThroughItsEndpointsTransport(t *testing.T) {
	p := signedPool(t, "{@localhost:1}, {@localhost:2}")
	_, err := config.Reload(p, write(t, list("{@localhost:2}, {@localhost:1}")))
	require.NoError(t, err)

	resp, err := p.Client().Get("https://localhost:2/files")
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	assert.Equal(t, "B", string(body))
}

// Package script has the Lua script that Redis runs, and the form of its argument
// and its result. The files of the folder lua say what it does.
package script

import (
	"context"
	"crypto/fips140"
	"embed"
	"encoding/json"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
)

//go:embed lua
var lua embed.FS

// load returns the source that Redis runs, and its name there.
var load = sync.OnceValues(func() (source, name string) {
	var all strings.Builder
	for _, part := range []string{"common", "roll", "limits", "reading", "restore", "take", "main"} {
		text, _ := lua.ReadFile("lua/" + part + ".lua") // embedded
		all.Write(text)
	}
	// Redis names a script by its SHA-1, which protects nothing.
	fips140.WithoutEnforcement(func() { name = redis.NewScript(all.String()).Hash() })
	return all.String(), name
})

// The keys of the fleet and of each scope, in the order of common.lua.
var (
	fleetKeys = []string{"fleet", "members", "roster", "news"}
	scopeKeys = []string{":state", ":leases", ":second", ":minute", ":line", ":reports"}
)

// Run runs the script, with its keys under a prefix.
func Run(ctx context.Context, client redis.Scripter, prefix string, req *Request) (r Reply, err error) {
	keys := make([]string, 0, len(fleetKeys)+1+len(req.Scopes)*len(scopeKeys))
	for _, key := range fleetKeys {
		keys = append(keys, prefix+key)
	}
	keys = append(keys, prefix+"receipt:"+req.Serial)
	for _, sc := range req.Scopes {
		for _, key := range scopeKeys {
			keys = append(keys, prefix+sc.ID+key)
		}
	}
	arg, err := json.Marshal(req)
	if err != nil {
		return r, err
	}
	source, name := load()
	text, err := client.EvalSha(ctx, name, keys, arg).Text()
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		text, err = client.Eval(ctx, source, keys, arg, "new server").Text()
	}
	if err == nil {
		err = json.Unmarshal([]byte(text), &r)
	}
	return r, err
}

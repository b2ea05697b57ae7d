// Package config loads a [pool.Config] from YAML or JSON.
//
// The keys are the names of the fields in snake_case:
//
//	total_max_qps: 100
//	endpoints:
//	  - base_url: https://api.openai.com/v1
//	    api_key: ${OPENAI_API_KEY}
//	    tpm: 900_000
//	retry:
//	  attempt_timeout: 2m
//
// ${VAR} in a value stands for an environment variable, which must be set, and
// $${ for the characters ${ themselves. A variable named LLMPACE_ and the path of
// a setting, such as LLMPACE_RETRY_ATTEMPT_TIMEOUT, overrides the file.
//
// A file can tell zero from nothing, so "max_retries: 0" turns retries off and
// "max_queue_time: 0" means not to wait. Any other zero is "not set".
package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/llmpace/llmpace/internal/textfile"
	"github.com/llmpace/llmpace/pool"
)

// An Error is one fault in a configuration. It quotes no value, since that
// might be a key.
type Error struct {
	Line    int    // 0 if it is not in the file
	Setting string // such as "endpoints[0].tpm", or the name of a variable
	Problem string
}

func (e *Error) Error() string {
	msg := strings.TrimSpace(e.Setting + " " + e.Problem)
	if e.Line > 0 {
		return fmt.Sprintf("line %d: %s", e.Line, msg)
	}
	return msg
}

// Load reads the file at path, as [Parse] does.
func Load(path string) (pool.Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return pool.Config{}, fmt.Errorf("config: %w", err)
	}
	cfg, err := Parse(data)
	if err != nil {
		return cfg, fmt.Errorf("config: %s: %w", path, err)
	}
	return cfg, nil
}

// Parse reads YAML or JSON, in UTF-8 or UTF-16, and applies the environment.
// With no data it reads the environment alone. Its error wraps an [*Error] for
// each fault.
func Parse(data []byte) (pool.Config, error) {
	root, err := parse(data)
	if err != nil {
		return pool.Config{}, err
	}
	var cfg pool.Config
	d := decoder{origins: map[string]Error{}}
	d.decode(root, reflect.ValueOf(&cfg).Elem(), place{})
	d.override(reflect.ValueOf(&cfg).Elem(), place{})
	if len(d.errs) == 0 {
		d.validate(cfg)
	}
	if len(d.errs) > 0 {
		return pool.Config{}, errors.Join(d.errs...)
	}
	return cfg, nil
}

func parse(data []byte) (*yaml.Node, error) {
	data, _ = io.ReadAll(textfile.NewReader(bytes.NewReader(data))) // decoding from memory cannot fail
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, &Error{Line: i + 1, Problem: "is not UTF-8 or UTF-16; save the file as UTF-8"}
		}
	}
	if root := parseJSON(data); root != nil {
		return root, nil
	}
	root := &yaml.Node{Kind: yaml.MappingNode}
	found := false
	docs := yaml.NewDecoder(bytes.NewReader(data))
	for {
		var doc yaml.Node
		switch err := docs.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(err)
		case isNull(doc.Content[0]):
		case found:
			return nil, &Error{Line: doc.Line, Problem: "begins a second document"}
		default:
			root = doc.Content[0]
			found = true
		}
	}
}

func syntaxError(err error) error {
	e := &Error{Line: 1, Problem: strings.TrimPrefix(err.Error(), "yaml: ")}
	if _, err := fmt.Sscanf(e.Problem, "line %d:", &e.Line); err == nil {
		_, e.Problem, _ = strings.Cut(e.Problem, ": ")
	}
	if strings.HasPrefix(e.Problem, "unknown anchor") {
		e.Line = 0 // the parser does not say
		e.Problem = "a value begins with * but names no anchor; put it in quotes"
	} else if strings.Contains(e.Problem, "expected ',' or") {
		e.Problem += "; inside brackets or braces, a ${VARIABLE} needs quotes"
	}
	return e
}

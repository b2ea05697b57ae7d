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
// ${VAR} in a value stands for an environment variable, which must be set unless it
// has a default, as in ${VAR:-default}. $${ stands for the characters ${ themselves.
// A variable named LLMPACE_ and the path of a setting, such as
// LLMPACE_RETRY_ATTEMPT_TIMEOUT, overrides the file.
//
// A file can tell zero from nothing, so "max_retries: 0" turns retries off and
// "max_queue_time: 0" means not to wait. Any other zero is "not set".
//
// Most programs want [Read] when they start, and [Reload] when the file changes.
package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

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

// A Warning is a setting that is allowed, but is unlikely to do what was meant.
// Like an [Error], it quotes no value.
type Warning struct {
	Line    int    // 0 if it is not in the file
	Setting string // such as "endpoints[0].weight", or the name of a variable
	Problem string // what will happen, and the fix
}

func (w Warning) String() string { return (*Error)(&w).Error() }

// Read reads the file at path, as [Parse] does, and also returns what is doubtful
// in it or in the environment. With an empty path it reads the environment alone.
func Read(path string) (pool.Config, []Warning, error) {
	var d *decoder
	var err error
	if path == "" {
		d, err = decodeText(nil)
	} else {
		d, err = decodeFile(path)
	}
	if err != nil {
		return pool.Config{}, nil, err
	}
	warnings := d.warnings()
	if path != "" && strings.TrimSpace(d.text) == "" {
		warnings = append(warnings, Warning{Setting: "the file", Problem: "is empty, so it sets no cap; if that is meant, put a comment in it"})
	}
	return d.cfg, warnings, nil
}

// Load reads the file at path, as [Parse] does. It gives no warnings.
func Load(path string) (pool.Config, error) {
	d, err := decodeFile(path)
	if err != nil {
		return pool.Config{}, err
	}
	return d.cfg, nil
}

// Parse reads YAML or JSON, in UTF-8 or UTF-16, and applies the environment.
// With no data it reads the environment alone. Its error wraps an [*Error] for
// each fault. For warnings, pass the result to [Check].
func Parse(data []byte) (pool.Config, error) {
	d, err := decodeText(data)
	if err != nil {
		return pool.Config{}, err
	}
	return d.cfg, nil
}

func decodeFile(path string) (*decoder, error) {
	if path == "" {
		return nil, fmt.Errorf("config: the path is empty, and only Read takes that for the environment alone: %w", os.ErrNotExist)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("config: %w", err)
	}
	d, err := decodeText(data)
	if err != nil {
		return nil, fmt.Errorf("config: %s: %w", path, err)
	}
	return d, nil
}

func decodeText(data []byte) (*decoder, error) {
	text, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	root, err := parse(text)
	if err != nil {
		return nil, err
	}
	d := decodeTree(root, text)
	d.override()
	if len(d.errs) == 0 {
		d.validate()
	}
	return d, errors.Join(d.errs...)
}

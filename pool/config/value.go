package config

import (
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// maxWhole is the largest whole number that both a float64 and an int hold exactly.
const maxWhole = min(1<<53, math.MaxInt)

var variable = regexp.MustCompile(`\$\$\{|\$\{[A-Za-z_]\w*\}|\$\{`)

// expand replaces each ${VAR} in text.
func expand(text string) (_ string, err error) {
	return variable.ReplaceAllStringFunc(text, func(match string) string {
		switch match {
		case "$${":
			return "${"
		case "${":
			err = errors.New("has a ${ that does not begin a ${VARIABLE}; write $${ for the characters")
			return ""
		}
		value := os.Getenv(match[2 : len(match)-1])
		if value == "" {
			err = fmt.Errorf("uses %s, which is not set", match)
		}
		return value
	}), err
}

// errNoParser keeps a setting of a new type from being passed over in silence.
var errNoParser = errors.New("is of a type that cannot be read from a file")

// set parses text as the setting with the given key.
func set(v reflect.Value, key, text string) error {
	trimmed := strings.TrimSpace(text)
	switch to := v.Addr().Interface().(type) {
	case *string:
		*to = trimmed
		if key == "api_key" || strings.HasSuffix(key, ".api_key") {
			return checkKey(trimmed)
		}
	case *pool.Routing:
		*to = pool.Routing(name(trimmed))
	case *pool.Controller:
		*to = pool.Controller(name(trimmed))
		switch *to {
		case "true", "on", "yes":
			*to = pool.Auto
		case "false", "off", "no":
			*to = pool.Fixed
		}
	case *time.Duration:
		d, err := time.ParseDuration(trimmed)
		if err != nil || d < 0 {
			return errors.New("must be a duration with its unit, such as 5s or 1m30s")
		}
		*to = d
		if d == 0 && key == "max_queue_time" {
			*to = pool.NoWait
		}
	case *float64:
		n, err := number(trimmed)
		*to = n
		return err
	case *int:
		n, err := number(trimmed)
		if err != nil || n != math.Trunc(n) || thousands.MatchString(trimmed) || n > maxWhole {
			return errors.New("must be a whole number, zero or more, such as 900_000")
		}
		*to = int(n)
		if n == 0 && key == "retry.max_retries" {
			*to = retry.None
		}
	default:
		return errNoParser
	}
	return nil
}

// thousands matches a number such as 900.000, which means two things.
var thousands = regexp.MustCompile(`^\d{1,3}\.\d{3}$`)

var bareVariable = regexp.MustCompile(`^\$[A-Z_][A-Z0-9_]*$`)

func checkKey(key string) error {
	if bareVariable.MatchString(key) {
		return errors.New("looks like a variable; write that as ${VARIABLE}")
	}
	return nil
}

func name(text string) string { return strings.ReplaceAll(strings.ToLower(text), "-", "_") }

func number(text string) (float64, error) {
	n, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	if err != nil || !(n >= 0) || math.IsInf(n, 1) {
		return 0, errors.New("must be a number, zero or more, such as 2.5")
	}
	return n, nil
}

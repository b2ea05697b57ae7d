package config

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

func TestEverySettingHasAParser(t *testing.T) {
	var check func(typ reflect.Type, key string)
	check = func(typ reflect.Type, key string) {
		v := reflect.New(typ).Elem()
		switch typ.Kind() {
		case reflect.Struct:
			for name, field := range settings(typ) {
				check(field.Type, key+"."+name)
			}
		case reflect.Slice, reflect.Map:
			check(typ.Elem(), key)
		default:
			assert.NotErrorIs(t, set(v, key, "1"), errNoParser, "set needs a case for %s, of type %v", key, typ)
		}
	}
	check(reflect.TypeFor[pool.Config](), "config")
}

func TestSettingWithoutAParserIsAnError(t *testing.T) {
	assert.ErrorIs(t, set(reflect.ValueOf(new(complex128)).Elem(), "key", "1"), errNoParser)
}

package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/llmpace/llmpace/pool"
)

// Reload reads the file at path, as [Read] does, and gives its settings to p.
// It keeps those that only code can set, such as Transport, Shared and OnEvent,
// and replaces all others. After an error, p is as it was.
//
// An endpoint keeps its Transport if it keeps its name, scheme, host and port; or,
// where it has no name before or after, if it keeps its base URL. It is an error if
// that leaves a choice. A warning tells of a Transport or a base URL that is dropped.
//
// A file that sets nothing is an error, since that is how one looks while it is
// being saved. Do not call Reload while another goroutine reconfigures p.
func Reload(p *pool.Pool, path string) ([]Warning, error) {
	d, err := decodeFile(path)
	if err != nil {
		return nil, err
	}
	warnings, err := d.applyTo(p)
	if err != nil {
		return nil, fmt.Errorf("config: %s: %w", path, err)
	}
	return warnings, nil
}

func (d *decoder) applyTo(p *pool.Pool) ([]Warning, error) {
	if !d.stated {
		return nil, &Error{Setting: "the file", Problem: `sets nothing, and may be half written; to lift every cap, write "endpoints: []"`}
	}
	old := p.Config()
	keepCode(reflect.ValueOf(&d.cfg).Elem(), reflect.ValueOf(old))
	dropped, err := d.keepEndpoints(old.Endpoints)
	if err != nil {
		return nil, err
	}
	return slices.Concat(d.warnings(), unserved(old.Endpoints, d.cfg.Endpoints), dropped), p.Reconfigure(d.cfg)
}

// keepCode copies the fields that a file cannot set from one struct to another.
func keepCode(to, from reflect.Value) {
	for f, value := range to.Fields() {
		switch {
		case keyOf(f) == codeOnly:
			value.Set(from.FieldByIndex(f.Index))
		case f.Type.Kind() == reflect.Struct:
			keepCode(value, from.FieldByIndex(f.Index))
		}
	}
}

// keepEndpoints hands what code gave each old endpoint to its heir in the file.
func (d *decoder) keepEndpoints(old []pool.Endpoint) (dropped []Warning, err error) {
	fresh := d.cfg.Endpoints
	for i, e := range old {
		switch j, sure := heirOf(i, old, fresh); {
		case sure:
			keepCode(reflect.ValueOf(&fresh[j]).Elem(), reflect.ValueOf(e))
		case e.Transport == nil:
		case j >= 0:
			src := d.sources[endpointsPlace.item(j).field]
			err = errors.Join(err, &Error{src.line, src.setting, fmt.Sprintf(
				"may or may not be the pool's endpoints[%d], which has a Transport; "+
					"name each endpoint at that URL, both in the file and in the pool (with Pool.Reconfigure)", i)})
		default:
			dropped = append(dropped, Warning{Setting: "endpoints", Problem: fmt.Sprintf(
				"no longer has the pool's endpoints[%d], so its Transport is dropped with the credentials that it adds; "+
					"if it has moved or has a new name, set its Transport again with Pool.Reconfigure", i)})
		}
	}
	return dropped, err
}

// unserved warns of the old base URLs that lead to no fresh endpoint, since clients may still have them.
func unserved(old, fresh []pool.Endpoint) (list []Warning) {
	if len(old) > 0 && fresh == nil {
		return []Warning{{Setting: "endpoints", Problem: "is missing, so the pool's endpoints are gone with their keys and caps; " +
			`list them, or write "endpoints: []"`}}
	}
	if len(fresh) == 0 { // there is none to bypass
		return nil
	}
	for i, e := range old {
		serves := func(f pool.Endpoint) bool { return addressOf(e).liesUnder(addressOf(f)) }
		if !slices.ContainsFunc(fresh, serves) {
			list = append(list, Warning{Setting: "endpoints", Problem: fmt.Sprintf(
				"no longer has the base URL of the pool's endpoints[%d], so calls to it bypass the endpoints and their caps; "+
					"if a client has that URL, give it one from the file", i)})
		}
	}
	return list
}

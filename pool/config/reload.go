package config

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/llmpace/llmpace/pool"
)

// Reload reads the file at path, as [Read] does, and gives its settings to p.
// It keeps those that only code can set, such as Transport, Shared and OnEvent,
// and replaces all others. After an error, p is as it was.
//
// An endpoint keeps its Transport for as long as it stays at its scheme, host and
// port. A warning tells of one that is dropped.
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
	lost, err := d.keepEndpoints(old.Endpoints)
	if err != nil {
		return nil, err
	}
	return append(d.warnings(), lost...), p.Reconfigure(d.cfg)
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
func (d *decoder) keepEndpoints(old []pool.Endpoint) (lost []Warning, err error) {
	fresh := d.cfg.Endpoints
	if len(old) > 0 && fresh == nil {
		lost = append(lost, Warning{Setting: "endpoints", Problem: "is missing, so the pool's endpoints are gone with their keys and caps; " +
			`list them, or write "endpoints: []"`})
	}
	heirs := findHeirs(old, fresh)
	for i, e := range old {
		if j, ok := heirs.of[i]; ok {
			keepCode(reflect.ValueOf(&fresh[j]).Elem(), reflect.ValueOf(e))
			continue
		}
		if e.Transport == nil {
			continue
		}
		if j := heirs.claimant(i); j >= 0 {
			src := d.sources[endpointsPlace.item(j).field]
			err = errors.Join(err, &Error{src.line, src.setting, fmt.Sprintf(
				"may or may not be the pool's endpoints[%d], which has a Transport; give each endpoint at that URL a name, and reload before changing more", i)})
			continue
		}
		lost = append(lost, Warning{Setting: "endpoints", Problem: fmt.Sprintf(
			"no longer has the pool's endpoints[%d], so its Transport is dropped with the credentials that it adds; "+
				"if it has moved, set its Transport again with Pool.Reconfigure", i)})
	}
	return lost, err
}

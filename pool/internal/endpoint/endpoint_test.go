package endpoint_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/endpoint"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

const base = "https://a.test/v1"

func Example() {
	for _, e := range endpoint.Read([]endpoint.Settings{{BaseURL: base}, {BaseURL: base, Name: "a.test#2"}, {BaseURL: base}}) {
		fmt.Println(e.Lane.Name)
	}
	// Output:
	// a.test
	// a.test#2
	// a.test#3
}

func TestStateIsSharedByTheModelsOfOneAccountAlone(t *testing.T) {
	list := endpoint.Read([]endpoint.Settings{
		{BaseURL: base, Key: "k"},
		{BaseURL: base, Key: "k", Model: "big"},
		{BaseURL: base, Key: "other"},
		{BaseURL: base, Key: "k", Headers: map[string]string{"OpenAI-Project": "p"}},
		{BaseURL: base, Key: "k", Transport: new(http.Transport)},
	})
	for i, e := range list {
		assert.Equal(t, i < 2, e.Route.Place == list[0].Route.Place, i)
	}
}

func TestLimitsOfAModelAreCountedByTheEndpointsNameForIt(t *testing.T) {
	limitsOf := endpoint.Read([]endpoint.Settings{{BaseURL: base, Models: map[string]endpoint.Model{
		"a": {Name: "one", Limits: lane.Limits{RPM: 5}},
		"b": {Name: "one", Limits: lane.Limits{RPM: 9, TPM: 7}},
		"*": {Limits: lane.Limits{RPM: 2}},
	}}})[0].Lane.Models
	for model, want := range map[string]string{"one": "one 5 7", "a": "one 5 7", "other": "other 2 0"} {
		name, limits := limitsOf(model)
		assert.Equal(t, want, fmt.Sprint(name, " ", limits.RPM, limits.TPM))
	}
}

func TestKeysAndTheirHeadersAreSecrets(t *testing.T) {
	rules := endpoint.Secrets([]string{"X-Mine"}, endpoint.Read([]endpoint.Settings{{BaseURL: base, Key: "open-sesame", KeyHeader: "X-Door"}}))

	assert.True(t, rules.Match("X-Mine", "x") && rules.Match("X-Door", "x") && rules.Match("X-Note", "say open-sesame"))
	assert.False(t, rules.Match("X-Note", "x"))
}

func TestCheckerNamesEachField(t *testing.T) {
	for want, s := range map[string]endpoint.Settings{
		"BaseURL must be":     {},
		"BaseURL holds":       {BaseURL: "https://me:pw@a.test"},
		"Headers has":         {BaseURL: base, Headers: map[string]string{"a b": ""}},
		"Model cannot":        {BaseURL: base, Model: "m", Models: map[string]endpoint.Model{"m": {}}},
		"Models has a key":    {BaseURL: base, Models: map[string]endpoint.Model{"gpt-*": {}}},
		"Models.m.RPM must":   {BaseURL: base, Models: map[string]endpoint.Model{"m": {Limits: lane.Limits{RPM: -1}}}},
		"Models.m.Name is no": {BaseURL: base, Models: map[string]endpoint.Model{"m": {Name: ".."}}},
	} {
		c := endpoint.Checker{Prefix: "E."}
		c.Endpoint(s)
		assert.Len(t, c.Errs, 1, want)
		assert.ErrorContains(t, errors.Join(c.Errs...), "pool: E."+want)
	}
	var c endpoint.Checker
	c.HeaderNames("Names", []string{"X-Acme-*", "X-*-Key"})
	assert.EqualError(t, errors.Join(c.Errs...), `pool: Names[1] must be the name of a header, or the start of one and "*"`)
}

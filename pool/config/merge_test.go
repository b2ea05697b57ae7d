package config_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

// merging begins a file whose endpoint merges a block. What follows it is on line 5.
const merging = "x-a: &a {rpm: 5, headers: &h {Authorization: SECRET}, models: {a: {}}}\n" + endpoint + "    <<: *a\n    "

func TestBlockThatKeepsMergedEntriesWarns(t *testing.T) {
	const keeps = " also keeps the entries that << merges in"
	for own, want := range map[string]map[string]string{
		"{X-Other: b}": {"Authorization": "SECRET", "X-Other": "b"},
		"{}":           {"Authorization": "SECRET"},
	} {
		assert.Equal(t, want, doubtful(t, merging+"headers: "+own, "line 5: endpoints[0].headers"+keeps).Endpoints[0].Headers)
	}
	cfg := doubtful(t, merging+"models: {b: {}}", "line 5: endpoints[0].models"+keeps)
	assert.Equal(t, map[string]pool.Model{"a": {}, "b": {}}, cfg.Endpoints[0].Models)
	doubtful(t, "<<: {retry: {max_wait: 1s}}\nretry: {max_retries: 2}", "line 2: retry"+keeps)
	doubtful(t, endpoint+"    <<: [{headers: {A: a}}, {headers: {B: b}}]", "line 3: endpoints[0].headers"+keeps)
}

func TestBlankThatKeepsAMergedValueWarns(t *testing.T) {
	for _, own := range []string{"rpm: null", "rpm:", "rpm: ${UNSET:-}", "headers: null"} {
		assert.Equal(t, 5, doubtful(t, merging+own, "is blank, so it keeps the value that << merges in").Endpoints[0].RPM)
	}
}

func TestMergeThatAgreesWithYAMLHasNoWarning(t *testing.T) {
	for _, own := range []string{"", "rpm: 0", "tpm:", "headers: {Authorization: b}", "headers: {<<: *h, X-Other: b}"} {
		sound(t, merging+own)
	}
}

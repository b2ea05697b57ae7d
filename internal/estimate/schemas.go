package estimate

import (
	"bytes"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

// mostFeatures is more of a provider's own tools and features than a request has.
const mostFeatures = 8

// schemas is the measure of a request's tools and formats.
type schemas struct {
	schema   text
	hasTools bool

	// The tool that is being read, and the schema before it.
	item     int
	deferred bool
	before   text

	features     [mostFeatures][]byte // types that may name one
	featureCount int
}

// addSchema takes in a value of a tool or a format. The model reads those with their
// keys and punctuation.
func (m *measure) addSchema(s *jsonscan.Scanner) {
	if s.Item != m.item {
		m.endTool()
		m.item = s.Item
	}
	key := s.Key()
	switch string(key) {
	case "name":
		m.mark(s.Parent())
		m.hasTools = m.hasTools || bytes.HasPrefix(m.top, []byte("tool")) || string(m.top) == "functions"
	case "type":
		if s.Depth <= jsonscan.ItemDepth {
			m.noteType(s.Value)
		} else {
			m.mark(s.Parent())
			m.schema.tokens += typeTokens
		}
		return
	case "defer_loading":
		m.deferred = string(s.Value) == "true"
	case "vector_store_ids":
		m.Stateful = true
	case "effort", "strict", "additionalProperties": // settings, which the model is not shown
		return
	}
	m.schema.tokens += keyTokens(key)
	m.addText(&m.schema, s.Value)
}

// typeTokens are those of a pair such as "type":"string", with the name of its property.
const typeTokens = 4

// endTool leaves out a tool that is loaded only once the model asks for it.
func (sc *schemas) endTool() {
	if sc.deferred {
		sc.schema = sc.before
	}
	sc.before = sc.schema
	sc.deferred = false
}

// noteType keeps the type of a tool or a setting, if it may name a feature.
func (sc *schemas) noteType(kind []byte) {
	if sc.featureCount < mostFeatures && mayBeFeature(kind) {
		sc.features[sc.featureCount] = kind
		sc.featureCount++
	}
}

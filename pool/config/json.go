package config

import (
	"bytes"
	"encoding/json"
	"fmt"

	"go.yaml.in/yaml/v3"
)

// parseJSON returns a JSON object as YAML nodes, or nil if data is not one. The
// YAML parser takes most JSON, but not all of its escapes and white space.
func parseJSON(data []byte) *yaml.Node {
	if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) || !json.Valid(data) {
		return nil
	}
	tokens := json.NewDecoder(bytes.NewReader(data))
	tokens.UseNumber()
	line := 1
	var read int64
	var next func() *yaml.Node
	next = func() *yaml.Node {
		token, _ := tokens.Token() // it is valid
		line += bytes.Count(data[read:tokens.InputOffset()], []byte("\n"))
		read = tokens.InputOffset()
		n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: line, Value: fmt.Sprint(token)}
		switch token {
		case nil:
			n.Tag = "!!null"
		case json.Delim('{'):
			n.Kind = yaml.MappingNode
		case json.Delim('['):
			n.Kind = yaml.SequenceNode
		}
		if n.Kind != yaml.ScalarNode {
			for tokens.More() {
				n.Content = append(n.Content, next())
			}
			_, _ = tokens.Token()
		}
		return n
	}
	return next()
}

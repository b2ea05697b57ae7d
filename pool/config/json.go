package config

import (
	"encoding/json"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseJSON returns a JSON object as YAML nodes, or nil if text is not one. The
// YAML parser takes most JSON, but not all of its escapes and white space.
func parseJSON(text string) *yaml.Node {
	if !strings.HasPrefix(strings.TrimSpace(text), "{") || !json.Valid([]byte(text)) {
		return nil
	}
	tokens := json.NewDecoder(strings.NewReader(text))
	tokens.UseNumber()
	line := 1
	var read int64
	var next func() *yaml.Node
	next = func() *yaml.Node {
		token, _ := tokens.Token() // it is valid
		line += strings.Count(text[read:tokens.InputOffset()], "\n")
		read = tokens.InputOffset()
		n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Style: yaml.DoubleQuotedStyle, Line: line, Value: fmt.Sprint(token)}
		switch token {
		case nil:
			n.Tag = "!!null"
		case json.Delim('{'):
			n.Kind = yaml.MappingNode
			n.Style = yaml.FlowStyle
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

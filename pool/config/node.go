package config

import (
	"cmp"
	"iter"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

type pair struct{ key, value *yaml.Node }

// pairs yields the keys and values of a mapping, and nothing for any other node.
func pairs(n *yaml.Node) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		for i := 0; n.Kind == yaml.MappingNode && i < len(n.Content); i += 2 {
			if !yield(n.Content[i], n.Content[i+1]) {
				return
			}
		}
	}
}

func resolve(n *yaml.Node) *yaml.Node { return cmp.Or(n.Alias, n) }

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func isMerge(key *yaml.Node) bool { return key.Tag == "!!merge" }

// anyNode reports whether n, or any node in it, passes the test.
func anyNode(n *yaml.Node, test func(*yaml.Node) bool) bool {
	return test(n) || slices.ContainsFunc(n.Content, func(child *yaml.Node) bool { return anyNode(child, test) })
}

// isFolded reports whether a value without quotes was put together from several lines of text.
func isFolded(n *yaml.Node, text string) bool {
	plain := n.Style&^yaml.TaggedStyle == 0
	return plain && strings.ContainsAny(n.Value, " \n") && !strings.Contains(text, n.Value)
}

// plainTags ask for nothing that a value without a tag would not get.
var plainTags = []string{"!!str", "!!int", "!!float", "!!bool", "!!null", "!!map", "!!seq"}

func hasUnknownTag(n *yaml.Node) bool {
	return n.Style&yaml.TaggedStyle != 0 && !slices.Contains(plainTags, n.Tag)
}

var (
	beforeComma = regexp.MustCompile(`^\d[\d,]*$`)
	afterComma  = regexp.MustCompile(`^\d`)
)

// joinDigits mends {tpm: 30,000}, which to YAML is a tpm of 30 and a key 000 with no value.
func joinDigits(n *yaml.Node) {
	if n.Kind != yaml.MappingNode || n.Style != yaml.FlowStyle {
		return
	}
	var joined []*yaml.Node
	last := &yaml.Node{}
	for key, value := range pairs(n) {
		if isNull(value) && continues(last, key) {
			last.Value += "," + key.Value
			continue
		}
		joined = append(joined, key, value)
		last = value
	}
	n.Content = joined
}

// continues reports whether only a comma stands between a number and more digits.
func continues(number, next *yaml.Node) bool {
	comma := number.Column + len(number.Value)
	if number.Anchor != "" {
		comma += len("&" + number.Anchor + " ")
	}
	adjacent := next.Line == number.Line && next.Column == comma+1
	return adjacent && number.Kind == yaml.ScalarNode && beforeComma.MatchString(number.Value) && afterComma.MatchString(next.Value)
}

// joinAllDigits mends a block of anchors, since an alias may take one number out of it.
func joinAllDigits(n *yaml.Node) {
	joinDigits(n)
	for _, child := range n.Content {
		joinAllDigits(child)
	}
}

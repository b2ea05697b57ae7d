package config

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/llmpace/llmpace/internal/textfile"
)

func toUTF8(data []byte) (string, error) {
	data, _ = io.ReadAll(textfile.NewReader(bytes.NewReader(data))) // decoding from memory cannot fail
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) {
			return "", &Error{Line: i + 1, Problem: "is not UTF-8 or UTF-16; save the file as UTF-8"}
		}
	}
	return string(data), nil
}

func parse(text string) (*yaml.Node, error) {
	if root := parseJSON(text); root != nil {
		return root, nil
	}
	docs, err := documents(text)
	switch {
	case err != nil:
		return nil, syntaxError(text, err)
	case len(docs) == 0:
		return &yaml.Node{Kind: yaml.MappingNode}, nil
	case len(docs) > 1:
		return nil, &Error{Line: docs[1].Line, Problem: "begins a second document"}
	}
	return docs[0].Content[0], nil
}

// documents returns those in YAML text that are not empty.
func documents(text string) (docs []*yaml.Node, err error) {
	stream := yaml.NewDecoder(strings.NewReader(text))
	for {
		doc := new(yaml.Node)
		switch err := stream.Decode(doc); {
		case errors.Is(err, io.EOF):
			return docs, nil
		case err != nil:
			return nil, err
		case !isNull(doc.Content[0]):
			docs = append(docs, doc)
		}
	}
}

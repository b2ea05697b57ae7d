package otelpool

import (
	"cmp"
	"net"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/llmpace/llmpace/pool"
)

// genAILabels returns base with what the conventions ask for, of an event in the group p.
func genAILabels(base labels, p pair, server string, e *pool.Event) labels {
	const mostAdded = 6 // below, so that one allocation is enough
	host, port, _ := net.SplitHostPort(server)
	l := make(labels, 0, len(base)+mostAdded)
	l = append(l, attribute.String("gen_ai.provider.name", providerAt(host))) // a guess, so base may replace it
	l = append(l, base...)
	l = append(l, attribute.String("gen_ai.operation.name", cmp.Or(e.Lane.Operation, "chat")))
	if p.model != "" {
		l = append(l, attribute.String("gen_ai.request.model", p.model))
	}
	if p.endpoint != "" {
		l = append(l, attribute.String("llmpace.endpoint", p.endpoint))
	}
	if host != "" {
		l = append(l, attribute.String("server.address", host))
	}
	if n, err := strconv.Atoi(port); err == nil {
		l = append(l, attribute.Int("server.port", n))
	}
	return l
}

// andError adds error.type, unless the call or the attempt of e was answered.
func (l labels) andError(e *pool.Event) labels {
	switch e.Outcome {
	case pool.Answered:
		return l
	case pool.ProviderFailed, pool.Rejected:
		return l.and("error.type", e.Class.String())
	}
	return l.and("error.type", string(e.Outcome))
}

// providers gives the conventions' name for the owner of a host. The first match counts.
var providers = []struct{ prefix, suffix, name string }{
	{"", "api.openai.com", "openai"},
	{"", "api.anthropic.com", "anthropic"},
	{"", ".openai.azure.com", "azure.ai.openai"},
	{"", ".cognitiveservices.azure.com", "azure.ai.openai"},
	{"", ".ai.azure.com", "azure.ai.inference"},
	{"bedrock", ".amazonaws.com", "aws.bedrock"},
	{"", "generativelanguage.googleapis.com", "gcp.gemini"},
	{"", "aiplatform.googleapis.com", "gcp.vertex_ai"},
	{"", ".cohere.com", "cohere"},
	{"", ".cohere.ai", "cohere"},
	{"", ".deepseek.com", "deepseek"},
	{"", ".groq.com", "groq"},
	{"", ".ml.cloud.ibm.com", "ibm.watsonx.ai"},
	{"", ".mistral.ai", "mistral_ai"},
	{"", ".perplexity.ai", "perplexity"},
	{"", ".x.ai", "x_ai"},
}

func providerAt(host string) string {
	for _, p := range providers {
		if strings.HasPrefix(host, p.prefix) && strings.HasSuffix(host, p.suffix) {
			return p.name
		}
	}
	return "unknown" // the conventions require some name
}

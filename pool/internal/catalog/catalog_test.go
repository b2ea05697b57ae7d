package catalog_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/catalog"
)

func replacing(name string) *catalog.Catalog {
	return new(catalog.New(map[string]string{catalog.Rest: name}, ""))
}

func deployed(name string) *catalog.Catalog { return new(catalog.New(nil, name)) }

func Example() {
	home, local := new(catalog.Catalog), replacing("llama")
	for _, o := range []catalog.Order{catalog.OrderOf("gpt-4o", ""), catalog.OrderOf("text-embedding-3-small", "embeddings")} {
		model, fit := local.Serve(o, home)
		fmt.Printf("%q %t\n", model, fit == catalog.Good)
	}
	// Output:
	// "llama" true
	// "" false
}

func TestModelIsReplacedOnlyByOneThatCanStandIn(t *testing.T) {
	plain, nomic, local := new(catalog.Catalog), replacing("nomic-embed-text"), replacing("local")
	listed := new(catalog.New(map[string]string{"m": "mine", "same": ""}, ""))
	chat, vectors := catalog.OrderOf("m", ""), catalog.OrderOf("m", "embeddings")
	for name, tc := range map[string]struct {
		at, home *catalog.Catalog
		order    catalog.Order
		model    string
		fit      catalog.Fit
	}{
		"as asked":                      {plain, local, vectors, "m", catalog.Good},
		"listed":                        {listed, plain, vectors, "mine", catalog.Good},
		"listed with no name":           {listed, plain, catalog.OrderOf("same", ""), "same", catalog.Good},
		"not listed":                    {listed, listed, catalog.OrderOf("other", ""), "", catalog.None},
		"counting follows text":         {local, plain, catalog.OrderOf("m", "count_tokens"), "local", catalog.Good},
		"chat at an embedding model":    {nomic, plain, chat, "", catalog.None},
		"another embedding model":       {nomic, plain, vectors, "", catalog.None},
		"home's embedding model":        {nomic, nomic, vectors, "nomic-embed-text", catalog.LastResort},
		"home's chat model":             {local, local, vectors, "m", catalog.LastResort},
		"a twin of home's chat model":   {replacing("local"), local, vectors, "", catalog.None},
		"embedding by way of invoke":    {local, plain, catalog.OrderOf("amazon.titan-embed-text-v2:0", catalog.AnyKind), "", catalog.None},
		"audio at a chat model":         {local, plain, catalog.OrderOf("whisper-1", "audio"), "", catalog.None},
		"a reranker":                    {replacing("BAAI/bge-reranker-v2"), plain, catalog.OrderOf("m", "rerank"), "BAAI/bge-reranker-v2", catalog.Good},
		"chat at a deployment":          {deployed("prod"), plain, chat, "m", catalog.Good},
		"embeddings at a deployment":    {deployed("prod"), plain, vectors, "", catalog.None},
		"vectors of another deployment": {deployed("emb-west"), deployed("emb-east"), vectors, "", catalog.None},
		"chat of another deployment":    {deployed("west"), deployed("east"), chat, "m", catalog.Good},
		"a tuned chat model":            {replacing("ft:gpt-4o:acme:moderation:1"), plain, chat, "ft:gpt-4o:acme:moderation:1", catalog.Good},
		"speech at a transcriber":       {replacing("whisper-large"), plain, catalog.OrderOf("m", "speech"), "", catalog.None},
		"speech at home":                {local, local, catalog.OrderOf("m", "speech"), "local", catalog.LastResort},
	} {
		model, fit := tc.at.Serve(tc.order, tc.home)
		assert.Equal(t, tc.model, model, name)
		assert.Equal(t, tc.fit, fit, name)
	}
	assert.True(t, plain.Plain())
	assert.False(t, local.Plain())
}

package billing_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/billing"
	"github.com/llmpace/llmpace/tokens"
)

func ExampleUsageIn() {
	fmt.Printf("%+v\n", billing.UsageIn(http.Header{
		"X-Amzn-Bedrock-Input-Token-Count":            {"4"},
		"X-Amzn-Bedrock-Cache-Read-Input-Token-Count": {"900"},
		"X-Amzn-Bedrock-Output-Token-Count":           {"50"},
	}))
	// Output: {Input:904 Cached:900 Output:50}
}

func TestCountThatIsNoneIsZero(t *testing.T) {
	for _, text := range []string{"", "-1", "many", "99999999999"} {
		assert.Equal(t, tokens.Usage{Output: 3}, billing.UsageIn(http.Header{"X-Prompt-Tokens": {text}, "X-Generated-Tokens": {"3"}}), text)
	}
	assert.Zero(t, billing.UsageIn(nil))
}

func TestOnlyAHitInAGatewaysCacheIsAReplay(t *testing.T) {
	for status, want := range map[string]bool{"HIT": true, "Semantic hit": true, "MISS": false, "": false} {
		assert.Equal(t, want, billing.Replayed(http.Header{"X-Portkey-Cache-Status": {status}}), status)
	}
	assert.False(t, billing.Replayed(http.Header{"Cf-Cache-Status": {"HIT"}}))
}

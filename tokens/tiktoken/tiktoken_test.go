package tiktoken_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/tokens"
	"github.com/llmpace/llmpace/tokens/tiktoken"
)

var exact tiktoken.Counter

func TestVocabularyFollowsTheModel(t *testing.T) {
	const text = "お誕生日おめでとう"
	for model, want := range map[string]int{"gpt-4o": 8, "gpt-4.1": 8, "never-heard-of": 8, "gpt-4": 9, "ft:gpt-3.5-turbo-0125:a::b": 9, "openai/gpt-4-turbo": 9} {
		require.Equal(t, want, exact.Count(model, text), model)
	}
}

func TestSpecialTokensAreText(t *testing.T) {
	require.Equal(t, 7, exact.Count("", "<|endoftext|>"))
}

func TestLongWordIsCountedInPieces(t *testing.T) {
	require.Equal(t, 100_000/8, exact.Count("", strings.Repeat("a", 100_000)))
}

// OpenAI's rule is 4 tokens for a message, a name's tokens and 1, and 3 to begin the
// answer. Its reasoning models take 2 for that.
func TestChatIsCountedAsOpenAIDoes(t *testing.T) {
	const (
		system   = `{"role":"system","content":"Be brief."}`                                 // 3 tokens
		question = `{"role":"user","content":[{"type":"text","text":"When is the ferry?"}]}` // 5
	)
	for body, want := range map[string]int{
		`{"model":"gpt-4o","messages":[` + question + `]}`:                                                 12,
		`{"messages":[` + system + `,` + question + `],"model":"gpt-3.5-turbo"}`:                           19,
		`{"model":"gpt-4o","messages":[{"role":"user","name":"Ann","content":"When is the ferry?"}]}`:      14,
		`{"model":"gpt-4o","instructions":"Be brief.","input":[` + question + `]}`:                         19,
		`{"model":"gpt-4o","input":"When is the ferry?"}`:                                                  12,
		`{"model":"gpt-5","messages":[` + question + `],"reasoning_effort":"low","service_tier":"flex"}`:   11,
		`{"model":"my-deployment","messages":[` + question + `],"response_format":{"type":"json_object"}}`: 12,
	} {
		require.Equal(t, want, tokens.Estimate([]byte(body), exact).Input, body)
	}
}

// The default estimator is tested here because this package has the true counts.
func TestApproximationIsWithinAQuarter(t *testing.T) {
	most := short.Pick(100, 6) // copies of a text in one body
	code, err := os.ReadFile("../../internal/estimate/approximate.go")
	require.NoError(t, err)
	for name, text := range map[string]string{
		"go": string(code),
		"python": "def retry(call, attempts=3):\n    for i in range(attempts):\n        try:\n            return call()\n" +
			"        except TimeoutError as err:\n            log.warning(\"attempt %d failed: %s\", i, err)\n    raise RuntimeError('gave up')\n",
		"english": "The ferry leaves the harbour at seven, whatever the weather. Most of its passengers work on the mainland, " +
			"and they spend the crossing asleep or arguing about the price of diesel, which has doubled since 2019. ",
		"russian": "Паром уходит из гавани в семь часов при любой погоде. Большинство пассажиров работает на материке, " +
			"и всю дорогу они спят или спорят о ценах на топливо, которые за последние годы выросли вдвое. ",
		"chinese": "无论天气如何，渡轮每天七点准时离开港口。大多数乘客在大陆工作，他们一路上不是睡觉，就是讨论最近几年上涨了一倍的燃油价格。",
	} {
		for _, n := range []int{1, 3, most} {
			text := strings.Repeat(text, n)
			plain, _ := json.Marshal(text)
			for _, quoted := range []string{string(plain), strconv.QuoteToASCII(text)} {
				body := []byte(`{"prompt":` + quoted + `}`)
				want := exact.Count("", text)
				require.Equal(t, want, tokens.Estimate(body, exact).Input)
				require.InEpsilon(t, want, tokens.Estimate(body, nil).Input, 0.25, "%s x%d", name, n)
				many := []byte(`{"input":[` + strings.Repeat(quoted+",", most/n) + `""]}`)
				require.InEpsilon(t, want*(most/n), tokens.Estimate(many, nil).Input, 0.25, "%s x%d, among others", name, n)
				t.Logf("%s x%d: %.2f", name, n, float64(tokens.Estimate(body, nil).Input)/float64(want))
			}
		}
	}
}

func BenchmarkLongWord(b *testing.B) {
	word := strings.Repeat("a", 1<<20)
	for b.Loop() {
		exact.Count("", word)
	}
}

func ExampleCounter() {
	body := `{"model":"text-embedding-3-small","input":"How many tokens is this?"}`
	fmt.Println(tokens.Estimate([]byte(body), tiktoken.Counter{}).Input)
	// Output: 6
}

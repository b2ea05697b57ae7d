package trouble

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func reply(status int, body string) Trouble {
	return OfReply(&http.Response{StatusCode: status}, []byte(body), nil, nil)
}

func TestEverChangingMessagesAreCountedTogether(t *testing.T) {
	var tally Tally
	for letter := 'a'; letter <= 'z'; letter++ {
		tally.AddItem(Trouble{cause: "fatal", status: 400, text: string(letter)})
	}
	lines := tally.News()
	assert.Len(t, lines, mostWordings+1)
	assert.Contains(t, lines, "21 items failed: various messages, such as f")
	assert.Empty(t, tally.News())
}

func TestARateLimitIsNewsOnlyWhenAnswersStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tally Tally
		tally.addAttempt("api.test", reply(429, "Slow down"))
		tally.AddAnswer()
		assert.Empty(t, tally.News())
		assert.Empty(t, tally.Summary())
		time.Sleep(stall + time.Second)
		assert.Equal(t, []string{"1 attempt failed at api.test: 429 Too Many Requests: Slow down"}, tally.News())
	})
}

func TestARefusedModelIsToldFromARequestsOwnFault(t *testing.T) {
	for said, want := range map[string]bool{
		"The model `gpt-4p` does not exist":                   true,
		"model 'llama' not found, try pulling it first":       true,
		"model not found":                                     true,
		"The API deployment for this resource does not exist": true,
		"Invalid model name passed in model=m":                true,
		"m is not a valid model ID":                           true,
		"The file does not exist":                             false,
		"The model called a tool that was not found":          false,
		"Invalid model output":                                false,
		"'temperature' is not supported with this model":      false,
	} {
		assert.Equal(t, want, reply(400, said).refusesModel(), said)
	}
	assert.True(t, reply(404, "no model").refusesModel())
	assert.False(t, reply(404, "no file").refusesModel())
	assert.False(t, reply(404, "No provider of this model takes image input").refusesModel())
	assert.False(t, reply(403, "This key may not use tools").refusesModel())
}

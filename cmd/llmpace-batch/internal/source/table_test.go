package source

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// readPrompts returns the prompts of a file that has no fault, and its warnings.
func readPrompts(t *testing.T, file string) (prompts, warnings []string) {
	t.Helper()
	entries, _, err := read(Reader{Warn: func(w string) { warnings = append(warnings, w) }}, file)
	require.NoError(t, err, file)
	for _, e := range entries {
		require.True(t, gjson.Valid(e), "%q: %s", file, e)
		prompts = append(prompts, gjson.Get(e, "prompt").Str)
	}
	return prompts, warnings
}

func unsent(headings ...string) string {
	return fmt.Sprintf("these columns are not sent: %q", headings)
}

func TestTheHeaderIsFound(t *testing.T) {
	const oneTitle = "skipped 1 line(s) above the header"
	for file, want := range map[string][]string{
		"Prompt,,\n,,\ncategory,prompt,notes\ngeo,A lake,x":   {unsent("category", "notes"), oneTitle},
		"Prompt\n\nprompt,category\nA lake,geo":               {unsent("category"), oneTitle},
		"Prompts\nfor May\nprompt\nA lake":                    {"skipped 2 line(s) above the header"},
		"Model,gpt\n\ncategory,prompt\ngeo,A lake":            {unsent("category"), oneTitle},
		"May 3, 2026\nid,prompt\n1,A lake":                    {oneTitle},
		"{draft} May\nid,prompt\n1,A lake":                    {oneTitle},
		"\"Draft\nid,prompt\n1,\"A lake\"":                    {oneTitle},
		"Note,\"has\nid,prompt\n\"\nid,prompt\n1,A lake":      {"skipped 3 line(s) above the header"},
		"id,prompt,\"notes\n(optional)\"\n1,A lake,x":         {unsent("notes\n(optional)")},
		"id,type,prompt\n1,prompt,A lake":                     {unsent("type")},
		"id,prompt\n1,A lake\nID,Prompt,":                     {"skipped the header again on line 3"},
		"sep=;\nprompt;\nA lake;":                             nil,
		"prompt\n\nA lake":                                    nil,
		"| id | prompt   |\n|:--|---|\n| 1  | A lake   |\n\n": nil,
	} {
		prompts, warnings := readPrompts(t, file)
		assert.Equal(t, []string{"A lake"}, prompts, file)
		assert.Equal(t, want, warnings, file)
	}
}

func TestPromptsArriveWhole(t *testing.T) {
	for file, want := range map[string][]string{
		"prompt\nA lake\n\"Convert:\nid,prompt\n1,hello\"": {"A lake", "Convert:\nid,prompt\n1,hello"},
		"prompt\n\"Define: token, prompt, id\"":            {"Define: token, prompt, id"},
		"prompt\n    def f(x):":                            {"    def f(x):"},
		"id,prompt\n1,    def f(x):":                       {"    def f(x):"},
		"prompt,id\n\"A \"\"lake\"\"\", 7":                 {`A "lake"`},
		"prompt, id\nA lake, 7":                            {"A lake"},
		"id,prompt\n1,\"Dear Sir\nthanks, bye\"":           {"Dear Sir\nthanks, bye"},
		"prompt\nA lake\x1a":                               {"A lake"},
		"prompt\n\"A lake\"\x1a":                           {"A lake"},
	} {
		prompts, warnings := readPrompts(t, file)
		assert.Equal(t, want, prompts, file)
		assert.Empty(t, warnings, file)
	}
}

func TestTwoPossibleHeadersAreRefused(t *testing.T) {
	for file, want := range map[string]string{
		"prompt\nsecret\nDefine: secret, prompt, id\nA sea, or two": "line 1 and line 3",
		"prompt\nsecret\nsecond\n\nid,prompt\n1,third":              "line 1 and line 5",
		"Model,gpt\nPrompt,v2\n\ncategory,prompt\ngeo,secret":       "line 1 or line 2",
		"id,type,text\n1,prompt,secret\n2,prompt,A sea":             "line 1 or line 2",
		"id,type,text\n1,system,\n2,prompt,secret\n3,answer,x":      "line 1 or line 3",
		"id,prompt\n1,secret\nprompt,id\nsecret,2":                  "line 1 and line 3",
		"id,prompt\n1,secret\ncustom_id,prompt\n2,secret":           "line 1 and line 3",
		"prompt,id\nsecret,1\nprompt;id\nsecret;2":                  "line 1 and line 3",
		"Title\nprompt\nsecret\nTitle\nprompt\nsecret":              "line 2 and line 5",
		"prompt\n" + strings.Repeat("secret\n", 98) + "id,prompt":   "line 1 and line 100",
	} {
		_, _, err := read(Reader{Warn: func(w string) { t.Error("warned:", w) }}, file)
		require.ErrorContains(t, err, want, file)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestAQuotedCellHoldsNoHeader(t *testing.T) {
	const open = "id,text\n1,\"Convert:\nprompt\nx"
	for _, file := range []string{open + `"`, open + strings.Repeat("x", headSize) + `"`} {
		_, _, err := read(Reader{}, file)
		assert.ErrorIs(t, err, ErrFormat)
	}
}

func TestAPromptThatMayBeCutIsRefused(t *testing.T) {
	for file, want := range map[string]string{
		"id,prompt,\n1,A river, and its end":       "more cells than the header",
		"id,prompt,,notes\n1,A river,and its end":  "a column with no heading",
		"prompt,id\nA river, and its end":          "may go on after ','",
		"id,prompt,notes\n1, \"A river,its end\"x": "a space before the quote",
	} {
		entries, _, err := read(Reader{}, file)
		require.NoError(t, err, file)
		require.Len(t, entries, 1, file)
		assert.Contains(t, entries[0], want)
	}
}

func TestACellThatBeginsWithASpaceGetsAWarning(t *testing.T) {
	for _, file := range []string{"id;prompt;notes\n1;A river; see above", "prompt,id\nA river, q1"} {
		prompts, warnings := readPrompts(t, file)
		assert.Equal(t, []string{"A river"}, prompts)
		assert.Contains(t, warnings, "line 2 has a prompt that ends at a separator and a space; if it goes on, put it in quotes")
	}
}

func TestRowsJoinedByStrayQuotesGetAWarning(t *testing.T) {
	for _, separator := range []string{"\t", ","} {
		separate := strings.NewReplacer("^", separator).Replace
		prompts, warnings := readPrompts(t, separate("id^prompt\n1^\"Finish this\n2^A lake\n3^Convert 12\""))
		assert.Equal(t, []string{separate("Finish this\n2^A lake\n3^Convert 12")}, prompts)
		assert.Equal(t, []string{"line 2 has a quoted cell whose lines look like rows; they are sent as one prompt"}, warnings)
	}
}

package source

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// read returns each entry as compact JSON or as its error, and its line.
func read(r Reader, file string) (entries []string, lines []int, err error) {
	err = r.Each(strings.NewReader(file), func(e Entry) bool {
		var text bytes.Buffer
		if e.Err != nil {
			text.WriteString(e.Err.Error())
		} else if json.Compact(&text, e.JSON) != nil {
			text.WriteString("not JSON")
		}
		entries = append(entries, text.String())
		lines = append(lines, e.Line)
		return true
	})
	return entries, lines, err
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	text, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

const (
	first  = `{"custom_id":"a","prompt":"Café, \"noir\";\nplease"}`
	second = `{"custom_id":"b","prompt":"<two>"}`
	cell   = "\"Café, \"\"noir\"\";\nplease\""
	table  = "custom_id,prompt\na," + cell + "\nb,<two>\n"
)

func TestFilesAsPeopleSaveThemReadTheSame(t *testing.T) {
	for name, file := range map[string]string{
		"JSON lines":       first + "\n\n" + second,
		"array":            "[" + first + "," + second + "]",
		"indented array":   "\n[\n  " + first + ",\n  " + second + "\n]\n",
		"indented objects": strings.ReplaceAll(first+"\n"+second, "{", "{\n  "),
		"CSV":              table,
		"TSV":              "custom_id\t\tprompt\na\t\t" + cell + "\nb\t\t<two>",
		"semicolons":       "sep=;\nprompt;custom_id\n" + cell + ";a\n<two>;b\n",
		"a told separator": "sep=^\ncustom_id^prompt\na^" + cell + "\nb^<two>\n",
		"bars":             "custom_id|prompt\na|" + cell + "\nb|<two>\n",
		"titles":           "Prompts\n[draft] \"May\" export,\n,\n" + table,
		"headings":         " Custom ID , \"PROMPT\"\n a , " + cell + "\nb, <two>\n",
		"other columns":    ",id,custom_id,prompt,notes\n0,7,a," + cell + ",x\n1,7,b,<two>\n",
		"empty rows":       "custom_id,prompt\n\n,\na," + cell + ",,\n \n,,,\nb,<two>\n\x1a",
		"joined":           "custom_id,prompt\na," + cell + "\n\ufeff\"custom_id\",prompt\nb,<two>\n",
	} {
		crlf := strings.ReplaceAll(file, "\n", "\r\n")
		for saved, file := range map[string]string{
			"plain": file, "CRLF": crlf, "CR": strings.ReplaceAll(file, "\n", "\r"), "marked": "\ufeff" + file, "gzipped": gzipped(file),
			"UTF-16": encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), crlf),
		} {
			entries, _, err := read(Reader{}, file)
			require.NoError(t, err, "%s, %s", name, saved)
			assert.Equal(t, []string{first, second}, entries, "%s, %s", name, saved)
		}
	}
}

func TestACodePageIsReadOnlyIfItIsNamed(t *testing.T) {
	for _, file := range []string{table, first + "\n" + second, "[" + first + "," + second + "]"} {
		entries, _, err := read(Reader{}, encode(t, charmap.Windows1252, file))
		require.NoError(t, err)
		assert.Equal(t, []string{errEncoding.Error(), second}, entries)

		for _, saved := range []string{encode(t, charmap.Windows1252, file), "\ufeff" + file} {
			entries, _, err = read(Reader{Encoding: charmap.Windows1252}, saved)
			require.NoError(t, err)
			assert.Equal(t, []string{first, second}, entries)
		}
	}
}

func TestRows(t *testing.T) {
	for file, want := range map[string]string{
		"prompt\nOne, two; three\tfour":     `{"prompt":"One, two; three\tfour"}`,
		"prompt\n\"One, two\"":              `{"prompt":"One, two"}`,
		"\tprompt\n0\tx":                    `{"prompt":"x"}`,
		"ID\tprompt\n7\tSay \"hi\" to 5\"":  `{"id":"7","prompt":"Say \"hi\" to 5\""}`,
		"custom_id,prompt\n,x":              `{"prompt":"x"}`,
		"custom_id,prompt\na,\"x\x00\"":     `{"custom_id":"a","prompt":"x\u0000"}`,
		"custom_id,prompt\na,One, two":      `has more cells than the header; put quotes around a cell that holds ','`,
		"custom_id,prompt\nExported in May": "has no prompt; fill it in, or remove the row",
	} {
		entries, _, err := read(Reader{}, file)
		require.NoError(t, err, file)
		assert.Equal(t, []string{want}, entries)
	}
}

func TestEntriesKnowTheirLines(t *testing.T) {
	for file, want := range map[string][]int{
		"Title\n\n" + table + "\nc,a \"b\"\nd,e": {4, 6, 8, 9},
		"[\n{\n},\n\n{}, {}\n]":                  {2, 5, 5},
		"# made by hand\n{}\n\n{}":               {1, 2, 4},
	} {
		_, lines, err := read(Reader{}, file)
		require.NoError(t, err, file)
		assert.Equal(t, want, lines, file)
	}
}

func TestWhatCannotBeReadForSureIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"prompt\nfine\n\"never closed\nnext\n":  "line 3: the quotes do not pair up",
		"prompt\n\"Hi\" she said\nnext\"\n":     "line 2: the quotes do not pair up",
		"notes,prompt\n5\" tall,\"one\ntwo\"\n": "line 2: the quotes do not pair up",
		"Title\nprompt,Prompt\na,b":             `line 2: two columns are headed "prompt"`,
		"id,prompt,id\na,b,c":                   `line 1: two columns are headed "id"`,
		"[{},\n{\n\"a\": NaN}]":                 "line 3: is not JSON",
		"[{},\n{},\n]":                          "line 3: is not JSON",
		"[{}\n{}]":                              "line 2: is not JSON",
		"[{},\n{}\n":                            "line 2: the file ends",
		"[{},\n{\"a\":":                         "line 2: the file ends",
		"[{}]\n[{}]":                            "line 1: more text follows",
		"```csv\n" + table + "```":              "Markdown",
		gzipped(table)[:len(gzipped(table))-10]: "the gzip file is cut short",
	} {
		_, _, err := read(Reader{}, file)
		assert.ErrorContains(t, err, want, file)
	}
}

func TestOtherFormatsAreRefusedWhole(t *testing.T) {
	const text = "\n" + table + first + "\n"
	var zipped, tarred bytes.Buffer
	z := zip.NewWriter(&zipped)
	member, err := z.CreateHeader(&zip.FileHeader{Name: "sheet1.xml", Method: zip.Store})
	require.NoError(t, err)
	fmt.Fprint(member, text)
	require.NoError(t, z.Close())
	tw := tar.NewWriter(&tarred)
	require.NoError(t, tw.WriteHeader(&tar.Header{Name: "prompts.csv", Size: int64(len(text))}))
	fmt.Fprint(tw, text)

	for name, file := range map[string]string{
		"zip or xlsx": zipped.String(), "tar.gz": gzipped(tarred.String()), "parquet": "PAR1\x15\x04\x15\x00" + text,
		"PDF": "%PDF-1.7\n%\xe2\xe3\n1 0 obj\n", "prose": "Write a prompt.\nThen another.\n", "YAML": "- prompt: x\n",
		"no prompt column": "id,question\n1,x\n", "strings": `["a", "b"]`,
	} {
		entries, _, err := read(Reader{}, file)
		assert.ErrorIs(t, err, ErrFormat, name)
		assert.Empty(t, entries, name)
	}
}

func FuzzEach(f *testing.F) {
	for _, file := range []string{table, first, "[" + first + "]", "sep=\"\nprompt\nx"} {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		_, lines, _ := read(Reader{}, file)
		assert.IsNonDecreasing(t, append([]int{1}, lines...))
	})
}

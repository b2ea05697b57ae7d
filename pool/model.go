package pool

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// cutModel splits a path around the model that it names, as those of Gemini,
// Azure and Bedrock do. The model is empty if there is none.
func cutModel(path string) (before, model, after string) {
	if !strings.Contains(path, "/model") && !strings.Contains(path, "/deployments/") {
		return path, "", ""
	}
	for _, m := range [...]struct{ start, end string }{{"/deployments/", "/"}, {"/models/", ":"}, {"/model/", "/"}} {
		if i := strings.Index(path, m.start); i >= 0 {
			before, after = path[:i+len(m.start)], path[i+len(m.start):]
			if end := strings.LastIndex(after, m.end); end > 0 {
				if m.start == "/deployments/" {
					end = strings.Index(after, m.end)
				}
				return before, after[:end], after[end:]
			}
		}
	}
	return path, "", ""
}

// withModel returns a copy of a JSON body that names another model, or nil if
// there is nothing to change. If the body names none, add says whether to.
func withModel(body []byte, model string, add bool) []byte {
	rest, ok := bytes.CutPrefix(bytes.TrimLeft(body, " \t\r\n"), []byte("{"))
	if !ok {
		return nil
	}
	quoted, _ := json.Marshal(model) // a string always marshals
	if old := gjson.GetBytes(body, "model"); old.Exists() {
		return slices.Concat(body[:old.Index], quoted, body[old.Index+len(old.Raw):])
	}
	if !add {
		return nil
	}
	if !bytes.HasPrefix(bytes.TrimSpace(rest), []byte("}")) {
		quoted = append(quoted, ',')
	}
	return slices.Concat([]byte(`{"model":`), quoted, rest)
}

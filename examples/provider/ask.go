package provider

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
)

// Ask makes one call with any extra header, and returns an error unless it is answered.
// It is for examples that only need some load: wrap and server show a request in full.
func (a *API) Ask(client *http.Client, prompt string, extra http.Header) error {
	content, _ := json.Marshal(prompt) // a string always marshals
	body := fmt.Sprintf(`{"model":%q,"max_tokens":50,"messages":[{"role":"user","content":%s}]}`, a.Model, content)
	req, err := http.NewRequest(http.MethodPost, a.BaseURL+"/chat/completions", strings.NewReader(body))
	if err != nil {
		return err
	}
	maps.Copy(req.Header, extra)
	req.Header.Set("Content-Type", "application/json")
	if a.Key != "" {
		req.Header.Set("Authorization", "Bearer "+a.Key)
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("the provider answered %s", resp.Status)
	}
	_, err = io.Copy(io.Discard, resp.Body)
	return err
}

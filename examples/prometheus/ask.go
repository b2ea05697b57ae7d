package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/llmpace/llmpace/examples/provider"
)

// ask makes one call, so that there is something to measure.
func ask(client *http.Client, api *provider.API) error {
	body := fmt.Sprintf(`{"model":%q,"max_tokens":50,"messages":[{"role":"user","content":"Name a river."}]}`, api.Model)
	req, err := http.NewRequest(http.MethodPost, api.BaseURL+"/chat/completions", strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+api.Key)
	req.Header.Set("Content-Type", "application/json")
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

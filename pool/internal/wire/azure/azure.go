// Package azure puts a call to OpenAI's API in Azure's older form, and back. The
// bodies are the same, and only the address differs:
//
//	/v1/chat/completions                                       the model is in the body
//	/openai/deployments/MODEL/chat/completions?api-version=…   the model is in the path
//
// Azure also serves the first form, under /openai/v1.
package azure

import (
	"net/url"
	"regexp"
	"strings"
)

const (
	root        = "/openai"
	deployments = "/deployments/"
	modern      = root + "/v1"

	// VersionParam is the query parameter of the older form.
	VersionParam = "api-version"
)

// A Dialect is the form that a call has been put in.
type Dialect uint8

// The dialects.
const (
	Unchanged Dialect = iota
	OpenAI
	Azure
)

// KeyHeader returns the header that holds the key in d.
func (d Dialect) KeyHeader() string {
	if d == Azure {
		return "Api-Key"
	}
	return "Authorization"
}

// Classic reports whether a URL is in the older form.
func Classic(u *url.URL) bool {
	versioned := strings.Contains(u.RawQuery, VersionParam+"=")
	return strings.Contains(u.Path, root+deployments) || versioned && strings.Contains(u.Path, root+"/") && !strings.Contains(u.Path, modern+"/")
}

// Root returns the path under which an endpoint also takes calls in the older form, or
// "" if that is its own path.
func Root(basePath string) string {
	if strings.HasSuffix(basePath, modern) {
		return strings.TrimSuffix(basePath, "/v1")
	}
	return ""
}

var (
	// openAIBase ends the base URL of a server that speaks OpenAI's form.
	openAIBase = regexp.MustCompile(`/v\d+[a-z0-9]*(/openai)?$`)

	azureHost = regexp.MustCompile(`\.(openai|cognitiveservices|services\.ai)\.azure\.(com|us|cn)$`)

	// address is what precedes the operation, in either form.
	address = regexp.MustCompile(`^(/openai)?(/v1|/deployments/[^/]+)?/`)

	// ofOpenAI tells its operations from those of the other APIs that Azure hosts.
	ofOpenAI = regexp.MustCompile(`^/(chat|completions|embeddings|audio|images|responses|conversations|files|batches|vector_stores|videos)\b`)

	// byDeployment matches the operations whose paths name the model.
	byDeployment = regexp.MustCompile(`^/(chat/completions|completions|embeddings|audio/\w+|images/\w+)$`)
)

// A Base is an endpoint's base URL, as far as the two forms go.
type Base struct {
	path    string
	dialect Dialect // Unchanged if nothing tells
	sure    bool    // it is Azure's, even for a call that does not say so
	dated   bool    // it names an api-version
}

// BaseOf reads a base URL, given its escaped path and the header of its key.
func BaseOf(u *url.URL, path, keyHeader string) Base {
	b := Base{path: path, dated: u.Query().Has(VersionParam)}
	bare := path == "" || strings.HasSuffix(path, root)
	keyed := strings.EqualFold(keyHeader, Azure.KeyHeader())
	b.sure = b.dated || azureHost.MatchString(u.Hostname()) || keyed && path == root
	switch {
	case strings.Contains(path, root+deployments):
		b.dialect = Azure
		b.sure = true
	case openAIBase.MatchString(path):
		b.dialect = OpenAI
	case path == "" && u.Hostname() == "api.openai.com":
		b = Base{path: "/v1", dialect: OpenAI}
	case bare && (b.sure || keyed) || path == root:
		b.dialect = Azure
	}
	return b
}

// A Call is the part of a request that the two forms put differently.
type Call struct {
	Path    string // what follows the base URL, escaped
	Classic bool
	Model   string
}

// Path returns the escaped path of a call at b, and the dialect that it was put in.
// If that is Unchanged, so is the way to find the path, and it returns none.
func (b Base) Path(c Call) (string, Dialect) {
	before := strings.TrimSuffix(address.FindString(c.Path), "/")
	operation := c.Path[len(before):]
	switch {
	case b.dialect == OpenAI && (c.Classic || before == modern):
		return b.path + operation, OpenAI
	case b.dialect != Azure || !c.Classic && (!b.sure || !ofOpenAI.MatchString(operation)):
		return "", Unchanged
	case strings.Contains(b.path, root+deployments):
		if byDeployment.MatchString(operation) {
			return b.path + operation, Azure
		}
		resource, _, _ := strings.Cut(b.path, root+deployments)
		return resource + root + operation, Azure
	}
	resource := strings.TrimSuffix(b.path, root)
	switch {
	case !c.Classic && !b.dated:
		return resource + modern + operation, Azure
	case byDeployment.MatchString(operation) && c.Model != "":
		return resource + root + deployments + url.PathEscape(c.Model) + operation, Azure
	}
	return resource + root + operation, Azure
}

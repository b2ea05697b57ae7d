package family

import (
	"cmp"
	"slices"
	"time"
)

// An API is what is known of one family. All but the name is optional.
type API struct {
	Name    string
	Paths   Paths
	Auth    Auth
	Request Request
	State   State
	Usage   Usage
	Stream  Stream
	Limits  Limits
	Errors  Errors
	Prices  Prices
}

// Paths tell what a request does. An operation is the end of a path, after its
// last slash or colon.
type Paths struct {
	// Inference lists the operations that run a model. Only those move to
	// another endpoint: moving any other call wrongly would lose it.
	Inference []string

	// Counting lists those that count tokens. They move too, and cost none.
	Counting []string

	// Reading lists the other operations that cost no tokens and create nothing. They
	// stay where they point, and may be sent again.
	Reading []string

	// ReadingParts lists parts of paths that are otherwise unknown, and do the same.
	ReadingParts []string

	// Jobs lists the operations that take a prompt and start a job with it.
	Jobs []string

	// JobSegments make a job of an operation that would run a model.
	JobSegments []string

	// Answering lists parts of paths that are otherwise unknown, and leave nothing behind.
	Answering []string

	// Stored lists the segments that name what the provider keeps, such as
	// "files". A call with one in its path stays where it points.
	Stored []string

	// ForOneModel lists the Stored that are made for a model, and named as a resource.
	ForOneModel []string

	// Apart lists the operations that are metered apart from text generation, under
	// the name of their lane. Any other that is posted shares the lane of text.
	Apart map[string][]string

	// Listed has segments that name what the provider keeps only in a call that is
	// no POST, such as "models". These and the Stored have a lane for each kind.
	Listed []string

	// Project lists the segments that are followed by the id of a project or an
	// account, or of a region of one, which has an allowance of its own.
	Project []string

	Model []ModelInPath

	// Kinds lists operations by the kind of model that they run, where that is not
	// the name of their lane.
	Kinds map[string][]string

	// ModelWords gives, for a kind, words by which to know such a model from its
	// name. Each is a regular expression, in lower case.
	ModelWords map[string][]string
}

// The names in [Paths.Apart] that several families share. Users see them in a lane's name.
const (
	CountTokens = "count_tokens"
	Embeddings  = "embeddings"
	rerank      = "rerank"
)

// The kinds of model that are no lane's name.
const (
	AnyKind = "any" // the model's name alone tells
	Chat    = "chat"
	speech  = "speech"
)

// ModelInPath says that a path names the model between Prefix and the next
// Suffix, or the last one if Greedy, or the path's end if Suffix is empty. Of several,
// the longest Prefix wins, and then the first.
type ModelInPath struct {
	Prefix, Suffix string
	Greedy         bool
	Slashes        bool // those in a name are not escaped

	// Operations, if not empty, lists the only ones whose paths are read so.
	Operations []string

	// Resource may stand before a model's name, where a body repeats it.
	Resource string

	// Posing maps words that stand in a model's place to the operation that they are.
	Posing map[string]string
}

// Auth says how a caller shows who it is. None of these headers, and no KeyParam,
// goes with a call to another host.
type Auth struct {
	// KeyHeaders may hold the key. An endpoint's key is sent in the first.
	KeyHeaders []string

	// KeyParam is a query parameter that may hold it instead.
	KeyParam string

	// ScopeHeaders name the organisation or project that pays.
	ScopeHeaders []string

	// SecretHeaders hold other secrets, which do not tell allowances apart.
	SecretHeaders []string

	// Signer returns the part of a signature that is the same in every request,
	// if a key header's value is a signature.
	Signer func(value string) (key string, ok bool)

	// Seal is set if that signature covers the host and the body.
	Seal *Seal

	// Domains serve this API, with their subdomains, and expect its key header.
	Domains []string

	// Guests gives the key header for paths on those domains that contain a
	// given part, where they serve another family's API.
	Guests map[string]string

	// OwnsPath recognises this API by a path, on a domain that nobody lists.
	OwnsPath func(path string, inference bool) bool
}

// A Seal describes a signature that is good for one request, and for a time.
type Seal struct {
	Lifetime time.Duration

	// DateHeader tells when it was made, in DateLayout.
	DateHeader, DateLayout string

	// Headers are its other parts, which are of no use without it.
	Headers []string
}

// Request lists keys of a request's JSON. They are plain keys, and not paths.
type Request struct {
	// At the top level. The strings under any other key count as the prompt.
	Model    []string // the name of the model; see ModelKeys
	Schemas  []string // tools and formats, which the model reads whole
	Settings []string // objects that hold settings
	State    []string // references to what the provider stores, so the call cannot move
	Unread   []string // what the model does not read

	// At the top level, or in one of the Settings.
	MaxOutput  []string // the cap on an answer's tokens
	Candidates []string // the number of answers

	// At the top level.
	Prefaces    []string // the parts of a prompt that the model reads first
	Turns       []string // and those that follow
	CacheKeys   []string // the caller's name for prompts that begin alike
	Jobs        []string // if true, the call starts a job
	Runs        []string // if set, a call on what the provider stores runs a model
	Appends     []string // if set, the call adds to what the provider stores
	Idempotency []string // a token by which the provider knows a repeat
	Requests    []string // hold requests, each of which may name the model again

	// Opaque keys, at any depth, hold ids, tags and sealed data, which cost nothing as text.
	Opaque []string

	// Results, at any depth, tie the result of a tool to its call.
	Results []string

	// CacheMarks, at any depth, tell what to cache. They move from turn to turn.
	CacheMarks []string

	// Attempt is the header in which an SDK numbers its tries, and First begins
	// its value on the first. CallID is one that is the same on all of them.
	Attempt, First, CallID string
}

// State tells how calls name what a provider keeps, beside [Request.State].
type State struct {
	// Collections lists the segments of a path that an id may follow.
	Collections []string

	// Makers lists the operations that run a model, and keep all that their replies name.
	Makers []string

	// IDKeys hold ids, at any depth of a request or a reply.
	IDKeys []string

	// Prefixes begin the ids that are state under the key "id", wherever they stand.
	Prefixes []string

	// UserData lists the keys under which nothing is state, below the top level.
	UserData []string

	// Encrypted lists the keys of content that only its maker can read.
	Encrypted []string
}

// Usage lists the keys of token counts in a reply, at any depth. A key is at
// most [MaxUsageKey] bytes long.
type Usage struct {
	// Objects hold a call's counts. Counts outside them are read only if there is none.
	Objects []string

	// Parts hold the counts of one result. Those of a plain reply add up.
	Parts []string

	// Steps list the steps of a call, inside one of the Objects. Its counts leave out
	// the steps whose type is among ExtraSteps.
	Steps, ExtraSteps []string

	// Foreign hold counts that are not the call's, or data that may look like them.
	Foreign []string

	Input           []string
	ToolInput       []string // beside Input
	CacheWrite      []string // beside Input
	CacheRead       []string // beside Input
	Cached          []string // within Input
	Output          []string
	Reasoning       []string // beside Output
	ReasoningWithin []string // within Output, unless it is far more
	Total           []string

	Headers UsageHeaders

	// CacheStatus is a header, in canonical form, in which a gateway says "HIT" when it
	// repeats an old reply with its old counts.
	CacheStatus string
}

// UsageHeaders name the headers that hold counts, in canonical form. The cache is beside the input.
type UsageHeaders struct{ Input, CacheWrite, CacheRead, Output string }

// MaxUsageKey bounds what a meter must keep of a body between two reads.
const MaxUsageKey = 38

// Stream describes what may come with status 200, in a stream or in plain JSON.
// A path is in the syntax of tidwall/gjson.
type Stream struct {
	// TypeKeys hold the type of an event, at its top level.
	TypeKeys []string

	// Preambles are the types of event that hold none of the answer. After
	// them, a call can still be retried unseen.
	Preambles []string

	// Openers are preambles too, while the part that they open is empty.
	Openers []Opener

	// Usage is incomplete from an event of a type in UsageOpens until one in UsageCloses.
	UsageOpens, UsageCloses []string

	ErrorPaths []string // lead to an error, as a string or an object
	ErrorTags  []Tag    // mark a whole event as one
	ErrorCodes []string // lead to a number that is not zero if the whole event is one

	// Framings are parts of the Content-Type of a stream in AWS's binary frames.
	Framings []string
}

// An Opener is an event of a type, in which a path leads to some JSON.
type Opener struct{ Type, Path, Raw string }

// A Tag is a string that a path leads to.
type Tag struct{ Path, Value string }

// Limits describe the headers that tell limits. A name is a prefix, such as the
// usual "x-ratelimit-", and then words in any order:
//
//	a field   limit, remaining, reset, window
//	a unit    requests (the default), tokens, concurrency
//	a side    input, output
//	a window  second, minute, hour, day, week, month, year, perhaps after a number
type Limits struct {
	Prefixes []LimitPrefix

	// Words gives the usual word for each of the family's own, in lower case.
	Words map[string]string
}

// A LimitPrefix begins the names of a family's limit headers.
type LimitPrefix struct {
	Text   string        // in lower case, with its final hyphen
	Window time.Duration // if the names state none
	Tokens bool          // they count tokens without saying so
	Scope  string        // begins the name of each of their limits
}

// Errors lists what an error reply may say, beyond its status and the common
// wordings in retry/rules.go, whose rules weigh them. Each is a regular expression
// over lower-case words: "RateLimit_exceeded" reads "rate limit exceeded".
type Errors struct {
	TooFast, OutOfCredit, BadKey, NotInPlan []string

	// Fault tells a 500 that the same request will always get. Sampled tells one that
	// the model's own output has caused, which the next try may not.
	Fault, Sampled []string

	// Quotes are texts, as they are written, after which a message quotes the request or
	// the model. What follows is not read.
	Quotes []string

	// CostHeaders tell the tokens that the refused call would have taken.
	CostHeaders []string

	// Busy tells an overload from a limit, in a reply that reads as a limit. Alone, it
	// does not make a 400 worth a retry.
	Busy []string

	// WaitHeaders are like Retry-After, in lower case.
	WaitHeaders []string

	// Waits gives the keys that hold a wait, with the unit of a bare number. A
	// key is in lower-case letters alone: "retry_after_ms" is "retryafterms".
	Waits map[string]time.Duration

	// Limits lists the keys, in that form, that hold the size of the limit that was hit.
	Limits []string

	Windows []PlanWindows
}

// PlanWindows describe the headers that tell of a subscription's windows of hours or
// days. A header's name is the Prefix, perhaps a window's name, and a suffix, in lower
// case. They are read only on a refusal, since paid usage may go on past a spent window.
type PlanWindows struct {
	Prefix  string
	Overage string // in the names that tell of paid usage, and of no window

	Status  string // the suffix for a window's state, if it has one
	Refused []string

	Used string // the suffix for how much of it is used
	Full float64

	Resets []string

	// Covered gives headers, each with the start of a value that says that calls go on all the same.
	Covered map[string]string
}

var all []API

// register adds a family. Each file calls it from init.
func register(api API) {
	all = append(all, api)
	slices.SortFunc(all, func(a, b API) int { return cmp.Compare(a.Name, b.Name) })
}

// All returns the families in order of name. The caller must not change them.
func All() []API { return all }

// Collect returns one list from every family, joined.
func Collect[T any](list func(API) []T) (joined []T) {
	for _, api := range all {
		joined = append(joined, list(api)...)
	}
	return joined
}

// UsualModelKey is where a model is put in a body that names none.
const UsualModelKey = "model"

// ModelKeys returns the keys that may name the model, the usual one first. Of
// several in one body, the earliest in this list is read, and replaced.
func ModelKeys() []string {
	others := Collect(func(api API) []string { return api.Request.Model })
	others = slices.DeleteFunc(others, func(key string) bool { return key == UsualModelKey })
	return append([]string{UsualModelKey}, others...)
}

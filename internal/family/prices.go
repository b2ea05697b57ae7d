package family

// Prices tell what one maker's models count for the parts of a request that are not
// plain text.
type Prices struct {
	// Names are words by which to know those models, in lower case.
	Names []string

	// Marks are keys by which to know their requests where the name tells nothing.
	Marks []string

	// Versions are tried in order. The last has no Words, and is for all the rest.
	Versions []Price
}

// A Price is that of some versions of a model, in tokens.
type Price struct {
	Words []string // one of which their names have

	Message    int     // for the role and the markers around each
	Priming    int     // for the start of the answer to a chat
	ToolPrompt int     // once, if there are tools
	Schema     float64 // for each token of a schema as it is written
	ToolResult int     // for the markers around a call and its result

	// WrapsInput is true if an "input" that is one string is made a message.
	WrapsInput bool

	// Features cost a prompt of the provider's own. Each is known by the start of a
	// "type" outside the messages, of which the longest counts.
	Features map[string]int

	Image        ImagePrice
	Sound, Video int // for each second
	Page         int // of a PDF
}

// An ImagePrice is a Base, and an amount for Each square of a Side in pixels. The image is
// first shrunk until its sides are within Longest and Shortest. A zero is no bound.
type ImagePrice struct {
	Base              int
	Each              float64
	Side              int
	Longest, Shortest int
	Most              int
}

// UsualPrice stands for that of a model that no family knows, and for any price of media
// that a family leaves out. It is near those of Qwen, Mistral, Llama and Gemma.
var UsualPrice = Price{
	Message: 4, Priming: 3, ToolPrompt: 60, Schema: 1.2, ToolResult: 8,
	Image: ImagePrice{Base: 60, Each: 1, Side: 28, Most: 1600},
	Sound: 25, Video: 260, Page: 800,
}

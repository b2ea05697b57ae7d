// Package affinity remembers what ties a call to one endpoint.
//
// There are two kinds of tie. State, such as a stored response or an uploaded file,
// is at one endpoint only, so a call that names it must go there. A cached prompt
// only makes a call cheaper where it was sent before.
//
// [Read] takes the [Marks] of both from a request. A [Finder] reads the ids of new
// state from a reply into [Holders], and [Caches] follows where prompts have gone.
// All of them keep hashes alone, and only so many.
package affinity

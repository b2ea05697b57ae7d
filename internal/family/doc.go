// Package family holds what is known of each family of APIs, one to a file: its
// paths, its key headers, where it names the model, its words for usage, the
// errors in its streams and what its tools and media cost.
//
// To add a provider, copy a file and keep only the fields in which it differs
// from those that are here. Nothing else changes: packages headers, tokens, retry,
// internal/estimate and pool/internal/wire build their tables from [All].
//
// No reader asks which family a request belongs to, because gateways serve one
// family's format at another's paths. Every word applies to every exchange, so
// add only words that mean the same wherever they appear. Only [Auth] goes by
// the host. TestFamiliesAgree finds a word that has two meanings.
package family

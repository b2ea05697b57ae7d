// Package release tests the module as its users meet it: what importing a
// package links, and whether it can be fetched and its README run.
package release

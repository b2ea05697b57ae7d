// Package sdk shows, in its tests, each client of docs/sdks.md calling through a
// pool. The code of docs/recipes.md is in its folder recipes.
// It is a module of its own, so that the library requires none of them.
package sdk

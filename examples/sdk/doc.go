// Package sdk shows, in its tests, each of the four Go SDKs calling through a
// pool. It is a module of its own, so that the library requires none of them.
package sdk

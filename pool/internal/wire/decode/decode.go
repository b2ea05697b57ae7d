// Package decode turns a body that is compressed, or in binary frames, into text as
// it passes. The text is for the pool to read: the caller gets the body as it came.
package decode

// A Decoder is shown a body in parts, and hands the text of each to a function
// before Write returns.
type Decoder interface {
	// Write reports false once the body has proved not to be of its format.
	Write(part []byte) bool

	// Close lets go of what it holds. It may be called again.
	Close()
}

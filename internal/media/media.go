// Package media tells the size of an image, the length of a sound or a video, or the
// pages of a PDF, from a file in base64. It decodes only the parts that say so, where
// a library would need the whole file decoded first.
package media

import (
	"bytes"
	"time"
)

// A Kind is a sort of file.
type Kind uint8

// The kinds.
const (
	Unknown Kind = iota
	Image
	Sound
	Video
	Document
)

// Info is what a file tells of itself. A figure that it does not tell is zero, but for
// a length and pages, which are then guessed from its size.
type Info struct {
	Kind          Kind
	Width, Height int
	Length        time.Duration
	Pages         int
}

// formats are known by bytes near their start.
var formats = []struct {
	at    int
	magic string
	read  func(*file) Info
}{
	{0, "\x89PNG", readPNG},
	{0, "\xff\xd8\xff", readJPEG},
	{0, "GIF8", readGIF},
	{riffKind, "WEBP", readWebP},
	{riffKind, "WAVE", readWAV},
	{0, "ID3", readMP3},
	{0, "\xff", readMP3},
	{0, "fLaC", readFLAC},
	{0, "OggS", readOgg},
	{boxKind, "ftyp", readMP4},
	{0, "\x1a\x45\xdf\xa3", readWebM},
	{0, "%PDF", readPDF},
}

// magicSize covers all of those.
const magicSize = 12

// Read describes a file in either alphabet of base64, which may have JSON's escapes.
func Read(encoded []byte) Info {
	f := open(encoded)
	head := f.at(0, magicSize)
	for _, format := range formats {
		if bytes.HasPrefix(head[format.at:], []byte(format.magic)) {
			return format.read(f)
		}
	}
	return Info{}
}

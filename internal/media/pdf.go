package media

import (
	"bytes"
	"compress/zlib"
	"io"
	"strconv"
)

const (
	// pdfEnds is how much is searched at each end, where writers put the tree of pages.
	pdfEnds = 1 << 20

	// These bound the work on the streams in which a file may have compressed that tree.
	mostStreams  = 256
	mostInflated = 2 << 20

	// streamHead is more than the dictionary of such a stream takes.
	streamHead = 512

	// pageSize is the bytes of a usual page, for a file whose tree is not found.
	pageSize = 60 << 10

	// mostPages is more than any model takes.
	mostPages = 1000
)

func readPDF(f *file) Info {
	// A file's latest changes come last.
	tail := min(f.size, pdfEnds)
	pages, root := findPages(f.at(f.size-tail, int(tail)))
	if !root && f.size > tail {
		more, _ := findPages(f.at(0, int(min(f.size-tail+streamHead, pdfEnds))))
		pages = max(pages, more)
	}
	if pages == 0 {
		pages = 1 + int(f.size/pageSize)
	}
	return Info{Kind: Document, Pages: min(pages, mostPages)}
}

// findPages searches a part of a file, and then the objects that are compressed in it.
// It reports whether it has found the root of the tree, or only a branch.
func findPages(text []byte) (pages int, root bool) {
	pages, root = countPages(text)
	var inflated bytes.Buffer
	room := int64(mostInflated)
	for streams := 0; !root && streams < mostStreams && room > 0; streams++ {
		_, text, _ = bytes.Cut(text, []byte("/ObjStm"))
		if len(text) == 0 {
			break
		}
		start := bytes.Index(text[:min(len(text), streamHead)], []byte("stream")) + len("stream")
		z, err := zlib.NewReader(bytes.NewReader(bytes.TrimLeft(text[min(start, len(text)):], "\r\n")))
		if err != nil {
			continue
		}
		inflated.Reset()
		n, _ := inflated.ReadFrom(io.LimitReader(z, room)) // what precedes a cut still tells
		room -= n
		var count int
		count, root = countPages(inflated.Bytes())
		pages = max(pages, count)
	}
	return pages, root
}

// countPages reads the nodes of the tree of pages. Bookmarks have a Count too, but no Kids.
func countPages(text []byte) (pages int, root bool) {
	for {
		kids := bytes.Index(text, []byte("/Kids"))
		if kids < 0 {
			return pages, root
		}
		end := len(text)
		if n := bytes.Index(text[kids:], []byte(">>")); n >= 0 {
			end = kids + n
		}
		node := text[max(0, bytes.LastIndex(text[:kids], []byte("<<"))):end]
		if _, after, ok := bytes.Cut(node, []byte("/Count")); ok {
			pages = max(pages, leadingCount(bytes.TrimSpace(after)))
			root = root || !bytes.Contains(node, []byte("/Parent"))
		}
		text = text[end:]
	}
}

// leadingCount returns the number that text begins with, or 0.
func leadingCount(text []byte) int {
	const bits = 16 // a larger one comes back as the most that they hold
	digits := len(text) - len(bytes.TrimLeft(text, "0123456789"))
	n, _ := strconv.ParseUint(string(text[:digits]), 10, bits)
	return int(n)
}

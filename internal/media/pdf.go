package media

import (
	"bytes"
	"regexp"
	"strconv"
)

const (
	// pdfEnds is how much is searched at each end, where writers put the tree of pages.
	pdfEnds = 2 << 10

	// pageSize is the bytes of a usual page, for a file that has compressed that tree.
	pageSize = 60 << 10

	// mostPages is more than any model takes.
	mostPages = 1000
)

// pageCount matches the count of a file that is laid out for the web, or of a node of the
// tree. Bookmarks have a Count too, but no Kids.
var pageCount = regexp.MustCompile(`^(?:/Linearized[^>]*?/N|/Kids[^>]*?/Count) +(\d{1,6})|^/Count +(\d{1,6})[^>]*?/Kids`)

func readPDF(f *file) Info {
	pages := pagesIn(f.at(0, pdfEnds))
	if f.size > pdfEnds {
		pages = max(pages, pagesIn(f.at(f.size-pdfEnds, pdfEnds)))
	}
	if pages == 0 {
		pages = 1 + int(f.size/pageSize)
	}
	return Info{Kind: Document, Pages: min(pages, mostPages)}
}

func pagesIn(text []byte) (most int) {
	for _, key := range []string{"/Linearized", "/Kids", "/Count"} {
		if i := bytes.Index(text, []byte(key)); i >= 0 {
			if m := pageCount.FindSubmatch(text[i:]); m != nil {
				n, _ := strconv.Atoi(string(m[1]) + string(m[2])) // digits
				most = max(most, n)
			}
		}
	}
	return most
}

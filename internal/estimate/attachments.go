package estimate

import (
	"bytes"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/jsonscan"
	"github.com/llmpace/llmpace/internal/media"
)

const (
	mediaHead = 256  // bytes in which prose is sure enough to have a space
	minBlob   = 4096 // bytes past which a value without spaces is a file, whatever its key

	// mostImages is more than any model takes. The size of any others is not kept.
	mostImages = 4096
)

// linkedImage stands for one whose size is unknown. Within a factor of two it costs
// what a thumbnail does, and what a photo does at OpenAI.
var linkedImage = size{width: 640, height: 480}

// lowDetailSide is what an image is shrunk to if it is asked for in low detail.
const lowDetailSide = 512

type size struct{ width, height int }

// attachments is the measure of a request's media.
type attachments struct {
	images       []size
	lowDetail    int // how many of them are asked for so
	unsized      int // images that do not tell their size
	unknownFiles int
	longFiles    int // documents, sounds and videos
	pages        int
	sound, video time.Duration
}

func (a *attachments) files() int { return len(a.images) + a.unsized + a.unknownFiles + a.longFiles }

func (a *attachments) noteDetail(detail []byte) {
	if string(detail) == "low" {
		a.lowDetail++
	}
}

func (a *attachments) addImage(s size) {
	if s.width == 0 || len(a.images) == mostImages {
		a.unsized++
	} else {
		a.images = append(a.images, s)
	}
}

// addFile takes in a file in base64, perhaps as a data URL.
func (a *attachments) addFile(encoded []byte) {
	switch info := media.Read(encoded[dataStart(encoded):]); info.Kind {
	case media.Unknown:
		a.unknownFiles++
	case media.Image:
		a.addImage(size{width: info.Width, height: info.Height})
	case media.Sound:
		a.longFiles++
		a.sound += info.Length
	case media.Video:
		a.longFiles++
		a.video += info.Length
	case media.Document:
		a.longFiles++
		a.pages += info.Pages
	}
}

// addLink takes in the value of a key that holds a file or its address.
func (m *measure) addLink(s *jsonscan.Scanner) {
	if !bytes.HasPrefix(s.Value, []byte("http")) {
		m.addFile(s.Value)
		return
	}
	address, _, _ := strings.Cut(strings.ToLower(string(s.Value[:min(len(s.Value), minBlob)])), "?")
	key, parent := s.Key(), s.Parent()
	switch extension := path.Ext(address); {
	case extension == ".pdf":
		m.longFiles++
		m.pages++
	case slices.Contains(imageExtensions, extension) || bytes.HasPrefix(key, []byte("image")) || bytes.HasPrefix(parent, []byte("image")):
		m.addImage(linkedImage)
	case string(key) == "url" && string(parent) != "source" && !bytes.HasSuffix(parent, []byte("_url")):
		m.addText(&m.prompt, s.Value) // as in a citation
	default:
		m.unknownFiles++
	}
}

var imageExtensions = []string{".jpg", ".jpeg", ".png", ".gif", ".webp"}

// isLink reports whether a key holds a file or its address.
func isLink(key []byte) bool {
	switch string(key) {
	case "url", "image_url", "file_url", "audio_url", "video_url", "document_url", "file_data", "images", "image", "audio", "bytes":
		return true
	}
	return false
}

// dataStart returns where the file in a data URL begins, or 0 if value is none.
func dataStart(value []byte) int {
	const scheme, encoding = "data:", ";base64,"
	if !bytes.HasPrefix(value, []byte(scheme)) {
		return 0
	}
	if i := bytes.Index(value[:min(len(value), mediaHead)], []byte(encoding)); i >= 0 {
		return i + len(encoding)
	}
	return 0
}

func isDataURL(value []byte) bool { return len(value) > 0 && value[0] == 'd' && dataStart(value) > 0 }

// isBase64 tells that from prose and from tables, by its start.
func isBase64(value []byte) bool {
	head := value[:min(len(value), mediaHead)]
	for i, c := range head {
		isLetter := byteKinds[c] == lower || byteKinds[c] == upper || byteKinds[c] == digit
		isEscape := c == '\\' && (!bytes.HasPrefix(head[i:], []byte(`\u`)) || bytes.HasPrefix(value[i:], []byte(`\u00`)))
		if !isLetter && !isEscape && strings.IndexByte("+/-_=", c) < 0 {
			return false
		}
	}
	return true
}

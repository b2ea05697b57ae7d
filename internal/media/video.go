package media

import "bytes"

// An MP4 file is made of boxes: a length, a kind, and the content.
const (
	boxKind = 4
	boxHead = 8
)

// readMP4 finds the movie's header and its tracks. The same container holds sounds, and
// images too.
func readMP4(f *file) Info {
	const (
		boxStart = 40 // as far as the end of a header's length
		longBox  = 1  // for a length that follows, in 64 bits
	)
	var seen, heard bool
	switch string(f.at(boxHead, boxKind)) {
	case "M4A ", "M4B ":
		heard = true
	case "avif", "heic", "heix", "mif1":
		return Info{Kind: Image}
	}
	var offset, units, perSecond int64
	for part := 0; part < mostParts && offset < f.size; part++ {
		b := f.at(offset, boxStart)
		size := int64(big.Uint32(b))
		switch name := string(b[boxKind:boxHead]); {
		case name == "moov" || name == "trak" || name == "mdia":
			size = boxHead // to go inside
		case name == "mvhd" && b[boxHead] == 0:
			perSecond, units = int64(big.Uint32(b[20:])), int64(big.Uint32(b[24:]))
		case name == "mvhd": // its second version has longer fields
			perSecond, units = int64(big.Uint32(b[28:])), int64(big.Uint32(b[36:]))
		case name == "hdlr":
			seen = seen || string(b[16:20]) == "vide"
			heard = heard || string(b[16:20]) == "soun"
		case size == longBox:
			size = int64(big.Uint32(b[boxHead+4:]))
		}
		offset += size
	}
	if heard && !seen {
		return lasting(Sound, units, perSecond, f, musicRate)
	}
	return lasting(Video, units, perSecond, f, videoRate)
}

// readWebM looks for a video track. Browsers record speech in this format too.
func readWebM(f *file) Info {
	const tracksEnd = 1 << 10
	if start := f.at(0, tracksEnd); bytes.Contains(start, []byte("A_")) && !bytes.Contains(start, []byte("V_")) {
		return unmeasured(Sound, f, speechRate)
	}
	return unmeasured(Video, f, videoRate)
}

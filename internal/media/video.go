package media

import "bytes"

// An MP4 file is made of boxes: a length, a kind, and the content.
const (
	boxKind = 4
	boxHead = 8
)

// readMP4 finds the movie's header. The same container holds sounds, and images too.
func readMP4(f *file) Info {
	const (
		boxStart = 40 // as far as the end of a header's length
		longBox  = 1  // for a length that follows, in 64 bits
	)
	kind, rate := Video, int64(videoRate)
	switch string(f.at(boxHead, boxKind)) {
	case "M4A ", "M4B ":
		kind, rate = Sound, musicRate
	case "avif", "heic", "heix", "mif1":
		return Info{Kind: Image}
	}
	var offset int64
	for range mostParts {
		b := f.at(offset, boxStart)
		size := int64(big.Uint32(b))
		switch name := string(b[boxKind:boxHead]); {
		case name == "moov":
			size = boxHead
		case name == "mvhd" && b[boxHead] == 0:
			return lasting(kind, int64(big.Uint32(b[24:])), int64(big.Uint32(b[20:])), f, rate)
		case name == "mvhd": // its second version has longer fields
			return lasting(kind, int64(big.Uint32(b[36:])), int64(big.Uint32(b[28:])), f, rate)
		case size == longBox:
			size = int64(big.Uint32(b[boxHead+4:]))
		}
		offset += size
	}
	return unmeasured(kind, f, rate)
}

// readWebM looks for a video track. Browsers record speech in this format too.
func readWebM(f *file) Info {
	const tracksEnd = 1 << 10
	if start := f.at(0, tracksEnd); bytes.Contains(start, []byte("A_")) && !bytes.Contains(start, []byte("V_")) {
		return unmeasured(Sound, f, speechRate)
	}
	return unmeasured(Video, f, videoRate)
}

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

		handlerAt = 16 // the kind of a track, in its "hdlr"
	)
	var hasVideo, hasSound bool
	switch string(f.at(boxHead, boxKind)) {
	case "M4A ", "M4B ":
		hasSound = true
	case "avif", "heic", "heix", "mif1":
		return Info{Kind: Image}
	}
	var offset, duration, timescale int64
	for part := 0; part < mostParts && offset < f.size; part++ {
		b := f.at(offset, boxStart)
		size := int64(big.Uint32(b))
		switch name := string(b[boxKind:boxHead]); {
		case name == "moov" || name == "trak" || name == "mdia":
			size = boxHead // to go inside
		case name == "mvhd":
			duration, timescale = movieHeader(b)
		case name == "hdlr":
			handler := b[handlerAt:]
			hasVideo = hasVideo || bytes.HasPrefix(handler, []byte("vide"))
			hasSound = hasSound || bytes.HasPrefix(handler, []byte("soun"))
		case size == longBox:
			size = int64(big.Uint32(b[boxHead+4:]))
		}
		offset += size
	}
	if hasSound && !hasVideo {
		return lasting(Sound, duration, timescale, f, musicRate)
	}
	return lasting(Video, duration, timescale, f, videoRate)
}

// movieHeader reads an "mvhd" box. The timescale is how many units of the duration make a second.
func movieHeader(box []byte) (duration, timescale int64) {
	const (
		timescaleAt, durationAt = 20, 24

		// Its second version has times of 64 bits, of which the low half is enough.
		longTimescaleAt, longDurationAt = 28, 36
	)
	if version := box[boxHead]; version != 0 {
		return int64(big.Uint32(box[longDurationAt:])), int64(big.Uint32(box[longTimescaleAt:]))
	}
	return int64(big.Uint32(box[durationAt:])), int64(big.Uint32(box[timescaleAt:]))
}

// readWebM looks for a video track. Browsers record speech in this format too.
func readWebM(f *file) Info {
	const tracksEnd = 1 << 10
	if start := f.at(0, tracksEnd); bytes.Contains(start, []byte("A_")) && !bytes.Contains(start, []byte("V_")) {
		return unmeasured(Sound, f, speechRate)
	}
	return unmeasured(Video, f, videoRate)
}

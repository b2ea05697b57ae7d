package media

import "encoding/binary"

var (
	big    = binary.BigEndian
	little = binary.LittleEndian
)

// mostParts bounds a walk through a file's segments, chunks or boxes.
const mostParts = 64

// image returns no size rather than one that no model takes.
func image[N uint16 | uint32](width, height N) Info {
	const longest = 1<<16 - 1
	if width == 0 || height == 0 || max(width, height) > longest {
		return Info{Kind: Image}
	}
	return Info{Kind: Image, Width: int(width), Height: int(height)}
}

func readPNG(f *file) Info {
	const sizeAt, size = 16, 8
	b := f.at(sizeAt, size)
	return image(big.Uint32(b), big.Uint32(b[4:]))
}

func readGIF(f *file) Info {
	const sizeAt, size = 6, 4
	b := f.at(sizeAt, size)
	return image(little.Uint16(b), little.Uint16(b[2:]))
}

// readJPEG steps from segment to segment until one starts the frame.
func readJPEG(f *file) Info {
	const (
		segmentHead              = 9 // a marker, a length, the precision, the height and the width
		marker                   = 0xff
		firstFrame, lastFrame    = 0xc0, 0xcf
		huffman, extension, math = 0xc4, 0xc8, 0xcc // tables, among the frames' markers
	)
	offset := int64(2)
	for range mostParts {
		switch b := f.at(offset, segmentHead); {
		case b[0] != marker:
			return Info{Kind: Image}
		case b[1] == marker: // padding
			offset++
		case firstFrame <= b[1] && b[1] <= lastFrame && b[1] != huffman && b[1] != extension && b[1] != math:
			return image(big.Uint16(b[7:]), big.Uint16(b[5:]))
		default:
			offset += 2 + int64(big.Uint16(b[2:]))
		}
	}
	return Info{Kind: Image}
}

// A RIFF file tells its kind here, and then has chunks: a name, a length and the data.
const (
	riffKind       = 8
	riffFirstChunk = 12
	chunkHead      = 8
)

func readWebP(f *file) Info {
	const (
		chunkStart = chunkHead + 12
		sideBits   = 14
		sideMask   = 1<<sideBits - 1
		canvasMask = 1<<24 - 1
	)
	b := f.at(riffFirstChunk, chunkStart)
	switch data := b[chunkHead:]; string(b[:4]) {
	case "VP8 ": // lossy
		return image(little.Uint16(data[6:])&sideMask, little.Uint16(data[8:])&sideMask)
	case "VP8L": // lossless
		sides := little.Uint32(data[1:])
		return image(sides&sideMask+1, sides>>sideBits&sideMask+1)
	case "VP8X": // extended
		return image(little.Uint32(data[4:])&canvasMask+1, little.Uint32(data[7:])&canvasMask+1)
	}
	return Info{Kind: Image}
}

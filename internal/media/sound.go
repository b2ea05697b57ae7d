package media

import "bytes"

func readWAV(f *file) Info {
	const (
		rateAt = chunkHead + 8

		// A file that was written as a stream has zero for its length, or one near the largest.
		placeholder = 1 << 30
	)
	var rate int64
	offset := int64(riffFirstChunk)
	for range mostParts {
		b := f.at(offset, rateAt+4)
		size := int64(little.Uint32(b[4:]))
		switch string(b[:4]) {
		case "fmt ":
			rate = int64(little.Uint32(b[rateAt:]))
		case "data":
			if size == 0 || size >= placeholder {
				size = f.size - offset
			}
			return lasting(Sound, size, rate, f, musicRate)
		}
		offset += chunkHead + size + size%2
	}
	return lasting(Sound, f.size, rate, f, musicRate)
}

// By the index in a frame's header: kilobits and samples a second, of MPEG-1 and of MPEG-2.
var (
	bitRates = [2][16]int64{
		{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
		{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
	}
	sampleRates  = [2][4]int64{{44_100, 48_000, 32_000}, {22_050, 24_000, 16_000}}
	frameSamples = [2]int64{1152, 576}
)

// readMP3 goes by the count of frames that an encoder may put in the first, or by its bit rate.
func readMP3(f *file) Info {
	const (
		frameStart = 52 // its header, its side information, and the encoder's tag
		sync       = 0xffe0
		mpeg1      = 0x0008
		layerMask  = 0x0006
		layer3     = 0x0002
		kilobit    = 1000 / byteBits
	)
	offset := afterID3(f)
	b := f.at(offset, frameStart)
	head := big.Uint16(b)
	switch {
	case head&sync != sync && offset == 0:
		return Info{}
	case head&sync != sync || head&layerMask != layer3: // such as AAC
		return unmeasured(Sound, f, musicRate)
	}
	version := 1
	if head&mpeg1 != 0 {
		version = 0
	}
	// The third byte has four bits for the bit rate, and then two for the sample rate.
	const bitRateShift, sampleRateShift, sampleRateMask = 4, 2, 3
	if frames, ok := xingFrames(b); ok {
		sampleRate := sampleRates[version][b[2]>>sampleRateShift&sampleRateMask]
		return lasting(Sound, frames*frameSamples[version], sampleRate, f, musicRate)
	}
	return lasting(Sound, f.size-offset, bitRates[version][b[2]>>bitRateShift]*kilobit, f, musicRate)
}

// xingFrames returns the count in a frame's Xing tag, if it has one.
func xingFrames(frame []byte) (frames int64, ok bool) {
	const (
		flagsAt   = 4
		countAt   = 8
		tagSize   = 12
		hasFrames = 1 // of the flags
	)
	at := max(bytes.Index(frame, []byte("Xing")), bytes.Index(frame, []byte("Info")))
	if at < 0 || at+tagSize > len(frame) {
		return 0, false
	}
	tag := frame[at:]
	return int64(big.Uint32(tag[countAt:])), big.Uint32(tag[flagsAt:])&hasFrames != 0
}

// afterID3 returns where the tag that f opens with ends, if it has one.
func afterID3(f *file) (size int64) {
	const headSize, sizeAt, sizeBits = 10, 6, 7
	b := f.at(0, headSize)
	if !bytes.HasPrefix(b, []byte("ID3")) {
		return 0
	}
	for _, c := range b[sizeAt:] {
		size = size<<sizeBits | int64(c)
	}
	return headSize + size
}

func readFLAC(f *file) Info {
	// Eight bytes hold the sample rate, the channels, the depth, and the samples.
	const fieldsAt, size, rateShift, samplesMask = 18, 8, 44, 1<<36 - 1
	fields := big.Uint64(f.at(fieldsAt, size))
	return lasting(Sound, int64(fields&samplesMask), int64(fields>>rateShift), f, losslessRate) //nolint:gosec // Both fit.
}

func readOgg(f *file) Info {
	const firstPage = 64
	if bytes.Contains(f.at(0, firstPage), []byte("OpusHead")) {
		return unmeasured(Sound, f, speechRate)
	}
	return unmeasured(Sound, f, musicRate)
}

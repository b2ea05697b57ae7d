package media_test

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/internal/media"
)

func picture(encode func(io.Writer, image.Image) error) string {
	var b bytes.Buffer
	_ = encode(&b, image.NewGray(image.Rect(0, 0, 300, 200)))
	return b.String()
}

func le(n uint32) string { return string(binary.LittleEndian.AppendUint32(nil, n)) }
func be(n uint32) string { return string(binary.BigEndian.AppendUint32(nil, n)) }

// filler is as random as compressed data, and the same on each run.
func filler(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

func wav(stated uint32) string {
	return "RIFF" + le(0) + "WAVEfmt " + le(16) + le(0) + le(16_000) + le(32_000) + le(0) +
		"LIST" + le(3) + "abc\x00" + "data" + le(stated) + filler(64_000)
}

func box(kind, content string) string { return be(uint32(8+len(content))) + kind + content }

func mp4(brand, header string, tracks ...string) string {
	movie := box("mvhd", header)
	for _, kind := range tracks {
		movie += box("trak", box("tkhd", filler(80))+box("mdia", box("hdlr", filler(8)+kind+filler(12))))
	}
	return box("ftyp", brand+be(0)) + box("mdat", filler(900)) + box("moov", movie)
}

// objectStream compresses some objects of a PDF.
func objectStream(objects string) string {
	var b bytes.Buffer
	z := zlib.NewWriter(&b)
	_, _ = io.WriteString(z, objects)
	_ = z.Close()
	return "<</Type/ObjStm/Filter/FlateDecode>>\nstream\r\n" + b.String() + "\nendstream "
}

var (
	photo    = picture(func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, nil) })
	sized    = media.Info{Kind: media.Image, Width: 300, Height: 200}
	unsized  = media.Info{Kind: media.Image}
	sideInfo = strings.Repeat("\x00", 17)
)

func sound(length time.Duration) media.Info { return media.Info{Kind: media.Sound, Length: length} }
func video(length time.Duration) media.Info { return media.Info{Kind: media.Video, Length: length} }
func pages(n int) media.Info                { return media.Info{Kind: media.Document, Pages: n} }

var files = map[string]struct {
	data string
	want media.Info
}{
	"png":              {picture(png.Encode), sized},
	"gif":              {picture(func(w io.Writer, m image.Image) error { return gif.Encode(w, m, nil) }), sized},
	"jpeg":             {photo, sized},
	"jpeg with notes":  {photo[:2] + "\xff\xff\xe1\xff\xff" + filler(1<<16-3) + photo[2:], sized},
	"jpeg cut short":   {photo[:40], unsized},
	"png of no size":   {"\x89PNG" + filler(40), unsized},
	"lossy webp":       {"RIFF" + le(0) + "WEBPVP8 " + le(0) + filler(6) + le(200<<16|300), sized},
	"lossless webp":    {"RIFF" + le(0) + "WEBPVP8L" + le(0) + "/" + le(199<<14|299) + filler(3), sized},
	"extended webp":    {"RIFF" + le(0) + "WEBPVP8X" + le(0) + le(0) + le(299)[:3] + le(199) + filler(3), sized},
	"heic":             {mp4("heic", ""), unsized},
	"wav":              {wav(64_000), sound(2 * time.Second)},
	"streamed wav":     {wav(1<<32 - 1), sound(2 * time.Second)},
	"mp3":              {"ID3\x04\x00\x00\x00\x00\x01\x00" + filler(128) + "\xff\xf3\x48\xc0" + filler(12_000), sound(3 * time.Second)},
	"mp3 with a count": {"\xff\xfb\x94\xc0" + sideInfo + "Xing" + be(1) + be(250) + filler(90), sound(6 * time.Second)},
	"aac":              {"\xff\xf1" + filler(32_000), sound(2 * time.Second)},
	"flac":             {"fLaC" + filler(14) + be(16_000<<12) + be(80_000) + filler(9), sound(5 * time.Second)},
	"opus":             {"OggS" + filler(24) + "OpusHead" + filler(24_000), sound(4 * time.Second)},
	"vorbis":           {"OggS" + filler(16_000), sound(time.Second)},
	"m4a":              {mp4("M4A ", le(0)+filler(8)+be(600)+be(4200)+filler(9)), sound(7 * time.Second)},
	"mp4":              {mp4("isom", le(1)+filler(16)+be(1000)+be(0)+be(90_000)+filler(9), "soun", "vide"), video(90 * time.Second)},
	"mp4 of a sound":   {mp4("isom", le(0)+filler(8)+be(600)+be(4200)+filler(9), "soun"), sound(7 * time.Second)},
	"mp4 in fragments": {mp4("isom", le(0)+filler(8)+be(600)+be(0)+filler(9)), video(5 * time.Second)},
	"spoken webm":      {"\x1a\x45\xdf\xa3A_OPUS" + filler(12_000), sound(2 * time.Second)},
	"webm":             {"\x1a\x45\xdf\xa3V_VP9A_OPUS" + filler(2_000_000), video(8 * time.Second)},
	"pdf":              {"%PDF-1.4 " + filler(9000) + "<</Type/Pages/Kids[3 0 R]/Count 12>> trailer", pages(12)},
	"sorted pdf":       {"%PDF-1.4 <</Count 3 /Kids [3 0 R] /Type /Pages>> trailer", pages(3)},
	"compressed pdf":   {"%PDF-1.6 /ObjStm stream x" + objectStream("<</Kids[4 0 R]/Parent 2 0 R/Count 6>>") + objectStream("<</Count 40/Kids[3 0 R]>>"), pages(40)},
	"large pdf":        {"%PDF-1.4 <</Kids[3 0 R]/Count 1>>" + filler(3<<20), pages(1)},
	"pdf with no tree": {"%PDF-1.6 <</Type/Outlines/Count 70>>" + filler(130<<10), pages(3)},
	"text":             {"Dear passengers", media.Info{}},
	"raw samples":      {"\xff\x00\x01\x00", media.Info{}},
	"nothing":          {"", media.Info{}},
}

func inLines(text string) string {
	return string(bytes.Join(slices.Collect(slices.Chunk([]byte(text), 76)), []byte(`\n`)))
}

// writings are the ways in which programs put base64 in JSON.
var writings = map[string]func(string) string{
	"plain":    func(s string) string { return s },
	"for URLs": strings.NewReplacer("+", "-", "/", "_").Replace,
	"slashes":  strings.NewReplacer("/", `\/`).Replace,
	"pluses":   strings.NewReplacer("+", `\u002B`).Replace,
	"lines":    inLines,
}

func TestFileTellsItsSize(t *testing.T) {
	for name, f := range files {
		for way, write := range short.Sample(t, writings, "plain", "slashes") {
			got := media.Read([]byte(write(base64.StdEncoding.EncodeToString([]byte(f.data)))))
			assert.InDelta(t, f.want.Length, got.Length, float64(f.want.Length)/20, "%s, %s", name, way)
			got.Length = f.want.Length
			assert.Equal(t, f.want, got, "%s, %s", name, way)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range files {
		f.Add([]byte(file.data[:min(len(file.data), 1200)]), "")
	}
	f.Add([]byte("\xff\xd8\xff"), `\u00\/\`)
	f.Fuzz(func(t *testing.T, data []byte, rest string) {
		info := media.Read(append(base64.StdEncoding.AppendEncode(nil, data), rest...))
		require.True(t, info.Width >= 0 && info.Height >= 0 && info.Pages >= 0, "%+v", info)
		require.True(t, 0 <= info.Length && info.Length <= 12*time.Hour, "%+v", info)
	})
}

func ExampleRead() {
	info := media.Read([]byte("R0lGODlhgALgAQAAAA=="))
	fmt.Println(info.Width, info.Height)
	// Output: 640 480
}

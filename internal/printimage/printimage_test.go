package printimage

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"image/draw"
	"image/jpeg"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"

	"github.com/gobinder/gobinder/internal/halwire"
)

func encoded(img image.Image, encode func(io.Writer, image.Image) error) []byte {
	var file bytes.Buffer
	if err := encode(&file, img); err != nil {
		panic(err)
	}
	return file.Bytes()
}

// samples returns one 40x32 picture in every format.
func samples() (*image.Gray, map[string][]byte) {
	grey := image.NewGray(image.Rect(0, 0, 40, 32))
	draw.Draw(grey, grey.Rect, Synthetic(1, 1), image.Point{}, draw.Src)
	colour, deep := image.NewRGBA(grey.Rect), image.NewGray16(grey.Rect)
	draw.Draw(colour, grey.Rect, grey, image.Point{}, draw.Src)
	draw.Draw(deep, grey.Rect, grey, image.Point{}, draw.Src)

	files := map[string][]byte{
		"pgm":        append([]byte("P5\n# comment\n40 32\n255\n"), grey.Pix...),
		"16-bit pgm": append([]byte("P5 40 32 65535 "), deep.Pix...),
		"plain pgm":  []byte("P2\r\n40 32 # size\r\n255\r\n" + strings.Trim(fmt.Sprintf("%d", grey.Pix), "[]")),
		"16-bit png": encoded(deep, png.Encode),
	}
	for kind, img := range map[string]image.Image{"grey": grey, "colour": colour} {
		files[kind+" png"] = encoded(img, png.Encode)
		files[kind+" bmp"] = encoded(img, bmp.Encode)
		files[kind+" tiff"] = encoded(img, func(w io.Writer, m image.Image) error { return tiff.Encode(w, m, nil) })
		files[kind+" jpeg"] = encoded(img, func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, &jpeg.Options{Quality: 100}) })
	}
	return grey, files
}

func load(t *testing.T, content []byte) (*image.Gray, error) {
	path := filepath.Join(t.TempDir(), "finger.img")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestEveryFormatGivesTheSamePixels(t *testing.T) {
	want, files := samples()
	for name, file := range files {
		got, err := load(t, file)
		if err != nil || got.Rect != want.Rect {
			t.Fatalf("%s: %v", name, err)
		}
		tolerance := 0
		if strings.HasSuffix(name, "jpeg") {
			tolerance = 3
		}
		for i := range want.Pix {
			if off := int(got.Pix[i]) - int(want.Pix[i]); max(off, -off) > tolerance {
				t.Fatalf("%s: pixel %d is %d, want %d", name, i, got.Pix[i], want.Pix[i])
			}
		}
		if _, err := load(t, file[:len(file)/2]); err == nil {
			t.Errorf("%s: half a file was accepted", name)
		}
	}
}

func TestTransparencyBecomesWhite(t *testing.T) {
	got, err := load(t, encoded(image.NewNRGBA(image.Rect(0, 0, 32, 32)), png.Encode))
	if err != nil || got.Pix[0] != 255 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestBadFilesAreNamedWithTheCause(t *testing.T) {
	bomb := encoded(image.NewGray(image.Rect(0, 0, 1, 1)), png.Encode)
	binary.BigEndian.PutUint32(bomb[16:], 100_000)
	binary.BigEndian.PutUint32(bomb[20:], 100_000)
	binary.BigEndian.PutUint32(bomb[29:], crc32.ChecksumIEEE(bomb[12:29]))
	for _, c := range []struct{ content, want string }{
		{"", "not a PNG, JPEG, TIFF, BMP or PGM image"},
		{"Please scan my finger", "not a PNG"},
		{string(bomb), "too large at 100000x100000"},
		{"P5 1025 32 255 ", "too large at 1025x32"},
		{"P5 32 31 255 ", "too small at 32x31"},
		{"P5 32 32 0 ", "largest value is 0"},
		{"P5 99999999999999999999 32 255 ", "malformed or too large"},
		{"P5 -32 32 255 ", "malformed"},
		{"P5 32 32 255 ", "unexpected EOF"},
	} {
		if _, err := load(t, []byte(c.content)); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "finger.img") {
			t.Errorf("%q gave %v, want %q", c.content, err, c.want)
		}
	}
	if _, err := Load("/dev/zero"); err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Errorf("an endless file gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	_, files := samples()
	for _, file := range files {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		img, err := decode(file)
		if err != nil {
			return
		}
		touch := halwire.Touch{Kind: halwire.TouchImage, Width: img.Rect.Dx(), Height: img.Rect.Dy(), Pixels: img.Pix}
		if err := touch.Validate(); err != nil {
			t.Errorf("decoded an image that the sensor refuses: %v", err)
		}
	})
}

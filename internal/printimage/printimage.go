// Package printimage reads and draws pictures of fingerprints, for a virtual image sensor.
package printimage

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"io"
	"os"

	_ "image/jpeg" // a format that Load promises
	_ "image/png"  // a format that Load promises

	_ "golang.org/x/image/bmp"  // a format that Load promises
	_ "golang.org/x/image/tiff" // a format that Load promises

	"github.com/gobinder/gobinder/internal/halwire"
)

// MaxFileSize holds the largest image allowed, at 16 bits for each of four channels.
const MaxFileSize = 16 << 20

// Load reads a PNG, JPEG, TIFF, BMP or PGM file, grey or colour, and returns it as 8-bit grey
// with no padding between rows, so that Pix can go to IVirtualSensor.TouchImage as it is. The
// size is checked before any pixel is decoded. Every error names the file.
func Load(path string) (*image.Gray, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	img, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return img, nil
}

func decode(data []byte) (*image.Gray, error) {
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("the file is too large: the limit is %d MiB", MaxFileSize>>20)
	}
	if isPGM(data) {
		return decodePGM(data)
	}
	config, format, err := image.DecodeConfig(bytes.NewReader(data))
	if errors.Is(err, image.ErrFormat) {
		return nil, errors.New("not a PNG, JPEG, TIFF, BMP or PGM image")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the %s image: %w", format, err)
	}
	if err := halwire.ValidateImageSize(config.Width, config.Height); err != nil {
		return nil, err
	}
	img, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("cannot read the %s image: %w", format, err)
	}
	// Ridges are dark, so what is transparent must become white.
	grey := image.NewGray(image.Rectangle{Max: img.Bounds().Size()})
	draw.Draw(grey, grey.Rect, image.White, image.Point{}, draw.Src)
	draw.Draw(grey, grey.Rect, img, img.Bounds().Min, draw.Over)
	return grey, nil
}

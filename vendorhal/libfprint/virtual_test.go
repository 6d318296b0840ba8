package libfprint

import (
	"context"
	"errors"
	"image"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/internal/halwire"
	"github.com/gobinder/gobinder/internal/printimage"
	"github.com/gobinder/gobinder/vendorhal"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint/fprinttest"
)

// scripted returns the virtual sensor, and a function that queues touches for it.
func scripted(t *testing.T) (*virtualSensor, func(...*image.Gray)) {
	fprinttest.Require(t, fprint.Available())
	dir := filepath.Join(t.TempDir(), strings.Repeat("long name ", 12))
	check(os.Mkdir(dir, 0o700))
	sensor, err := open(t.Context(), vendorhal.Config{Dir: dir, VirtualSensor: true})
	check(err)
	t.Cleanup(func() { check(sensor.Close()) })
	if left, err := os.ReadDir(dir); len(left) != 0 || err != nil {
		t.Errorf("the sensor's socket can still be reached: %v, %v", left, err)
	}

	var queue []*image.Gray
	s := sensor.(*virtualSensor)
	s.await = func(context.Context) (touch vendorhal.Touch, _ error) {
		touch.Image, queue = queue[0], queue[1:]
		return touch, nil
	}
	return s, func(images ...*image.Gray) { queue = append(queue, images...) }
}

func impressions(fingers ...int) (images []*image.Gray) {
	for i, finger := range fingers {
		images = append(images, printimage.Synthetic(finger, 100+i))
	}
	return images
}

func TestFiveDifferentFingersMakeNoTemplate(t *testing.T) {
	s, queue := scripted(t)
	queue(impressions(1, 2, 3, 4, 5)...)
	if _, err := s.Enroll(t.Context(), new(recorder)); !errors.Is(err, errNotOneFinger) {
		t.Errorf("got %v", err)
	}
}

func TestFingerSlippedIntoAnEnrolmentDoesNotMatch(t *testing.T) {
	s, queue := scripted(t)
	queue(impressions(2, 1, 1, 2, 1)...)
	template, err := s.Enroll(t.Context(), new(recorder))
	check(err)
	for finger, want := range map[int]int{1: 0, 2: vendorhal.NoMatch} {
		queue(printimage.Synthetic(finger, 1))
		if got, err := s.Identify(t.Context(), [][]byte{template}); got != want || err != nil {
			t.Errorf("finger %d gave %d, %v", finger, got, err)
		}
	}
}

// The scores come from libfprint's log, whose wording is no promise.
func TestLibfprintGivesItsScores(t *testing.T) {
	s, queue := scripted(t)
	queue(impressions(1, 2, 2)...)
	var gallery []fprint.Print
	var last fprint.Verdict
	for range 3 {
		var err error
		last, err = s.scan(t.Context(), gallery)
		check(err)
		gallery = append(gallery, last.Scan)
	}
	if len(last.Scores) != 2 || last.Scores[0] >= alike || last.Scores[1] < 1 {
		t.Errorf("against another finger and its own, a finger scores %v", last.Scores)
	}
}

type hotDevice struct{ imageDevice }

func (hotDevice) IdentifyImage(*image.Gray, []fprint.Print) (fprint.Verdict, error) {
	return fprint.Verdict{}, fprint.ErrTooHot
}

func TestOverheatedVirtualSensorIsRebuiltWithoutLosingTheTouch(t *testing.T) {
	s, queue := scripted(t)
	queue(impressions(1, 1, 1, 1, 1, 1)...)
	template, err := s.Enroll(t.Context(), new(recorder))
	check(err)
	s.device = hotDevice{s.device}
	if got, err := s.Identify(t.Context(), [][]byte{template}); got != 0 || err != nil {
		t.Errorf("got %d, %v", got, err)
	}
}

func TestOddImagesNeverMatchOrBreakTheSensor(t *testing.T) {
	s, queue := scripted(t)
	queue(impressions(1, 1, 1, 1, 1)...)
	template, err := s.Enroll(t.Context(), new(recorder))
	check(err)
	const least, most = halwire.MinImageSide, halwire.MaxImageSide
	noise := rand.NewChaCha8([32]byte{})
	for _, size := range []image.Point{{least, least}, {least, most}, {most, least}, {33, 47}, {200, 200}} {
		blank, noisy := image.NewGray(image.Rectangle{Max: size}), image.NewGray(image.Rectangle{Max: size})
		_, err := noise.Read(noisy.Pix)
		check(err)
		for _, img := range []*image.Gray{blank, noisy} {
			queue(img)
			got, err := s.Identify(t.Context(), [][]byte{template})
			if got != vendorhal.NoMatch || (!errors.Is(err, vendorhal.Insufficient) && (err != nil || img == blank)) {
				t.Errorf("%v gave %d, %v", size, got, err)
			}
		}
	}
	queue(printimage.Synthetic(1, 1))
	if got, err := s.Identify(t.Context(), [][]byte{template}); got != 0 || err != nil {
		t.Errorf("afterwards the finger gave %d, %v", got, err)
	}
}

package halwire

import (
	"fmt"
	"time"
	"unicode/utf8"
)

// The limits of what a virtual sensor takes.
const (
	MaxLabel     = 256
	MinImageSide = 32
	// MaxImageSide is two inches at 500 dpi. libfprint takes minutes over noise twice as wide.
	MaxImageSide = 1024
)

// TouchKind says which fields of a Touch are set.
type TouchKind int32

// The kinds of Touch.
const (
	// TouchNothing only asks whether a request is listening.
	TouchNothing TouchKind = iota
	TouchLabel
	TouchImage
	TouchPoor
	TouchFailure
)

// A Touch is something put on a virtual sensor.
type Touch struct {
	Kind          TouchKind
	Label         string
	Width, Height int
	Pixels        []byte
	Code          int32 // TouchPoor, TouchFailure
	// Deadline, unless zero, stops a touch that was held up from answering a later request.
	Deadline time.Time
}

// Validate checks a touch against the limits.
func (t Touch) Validate() error {
	switch t.Kind {
	case TouchLabel:
		if t.Label == "" || len(t.Label) > MaxLabel || !utf8.ValidString(t.Label) {
			return fmt.Errorf("a label must be 1 to %d bytes of UTF-8, and this one has %d bytes", MaxLabel, len(t.Label))
		}
	case TouchImage:
		if err := ValidateImageSize(t.Width, t.Height); err != nil {
			return err
		}
		if len(t.Pixels) != t.Width*t.Height {
			return fmt.Errorf("a %dx%d image needs %d bytes, not %d", t.Width, t.Height, t.Width*t.Height, len(t.Pixels))
		}
	case TouchPoor, TouchFailure:
		if t.Code <= 0 {
			return fmt.Errorf("the code must be positive, not %d", t.Code)
		}
	}
	return nil
}

// ValidateImageSize checks an image's sides against the limits.
func ValidateImageSize(width, height int) error {
	if min(width, height) < MinImageSide || max(width, height) > MaxImageSide {
		size := "small"
		if max(width, height) > MaxImageSide {
			size = "large"
		}
		return fmt.Errorf("the image is too %s at %dx%d: each side must be %d to %d pixels",
			size, width, height, MinImageSide, MaxImageSide)
	}
	return nil
}

// Fault is a way to misbehave. The numbers are those of HalFault.aidl, which describes each.
type Fault int32

// The faults of a HAL with a virtual sensor.
const (
	FaultNone Fault = iota
	FaultSilent
	FaultLate
	FaultTwice
	FaultRefuse
	FaultHang
	FaultCrash
)

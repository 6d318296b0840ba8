package vendorhal

import (
	"fmt"

	"github.com/gobinder/gobinder/internal/halwire"
)

// VendorBase is where a vendor's own codes start, for both [Error] and [Acquired]. An app sees
// VendorBase+n unchanged.
const VendorBase = halwire.VendorBase

// An Error ends a request. The numbers are Android's.
type Error int32

// The errors that every app understands.
const (
	ErrUnavailable     Error = 1 // the sensor is gone, and must be closed and opened again
	ErrUnableToProcess Error = 2
	ErrTimeout         Error = 3
	ErrNoSpace         Error = 4
	ErrCanceled        Error = 5
	ErrUnableToRemove  Error = 6
	ErrLockout         Error = 7
)

// Error describes the code.
func (e Error) Error() string {
	return describe("error", int32(e), "the sensor is unavailable", "unable to process the request", "timed out",
		"no room for another template", "canceled", "unable to remove the template", "the sensor is locked out")
}

// Acquired says why a touch was of no use. It ends nothing and never counts as a failed attempt.
// Numbers below 100 are Android's.
type Acquired int32

// The reasons that every app understands.
const (
	Partial      Acquired = 1
	Insufficient Acquired = 2
	ImagerDirty  Acquired = 3
	TooSlow      Acquired = 4
	TooFast      Acquired = 5
	// TooHot is no touch: the sensor ignores touches while it cools. Repeat it every few seconds.
	TooHot Acquired = 100
)

// acquiredGood precedes each touch's progress or verdict.
const acquiredGood Acquired = 0

// Error describes the code.
func (a Acquired) Error() string {
	if a == TooHot {
		return "the sensor is too hot"
	}
	return describe("acquired code", int32(a), "only part of the finger was seen", "too little detail",
		"the sensor is dirty", "the finger moved too slowly", "the finger moved too fast")
}

// describe picks from texts, which start at code 1.
func describe(what string, code int32, texts ...string) string {
	switch {
	case code >= 1 && int(code) <= len(texts):
		return texts[code-1]
	case code >= VendorBase:
		return fmt.Sprintf("vendor %s %d", what, code-VendorBase)
	}
	return fmt.Sprintf("%s %d", what, code)
}

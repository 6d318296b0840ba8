// Package codes holds the error and help codes of the fingerprint stack. Numbers below 100 are
// Android's.
//
// Test an error's code with errors.Is, and get its details with errors.As:
//
//	if errors.Is(err, codes.Lockout) { ... }
package codes

import (
	"fmt"
	"time"
)

// VendorBase is added to a vendor's own error and help codes.
const VendorBase = 1000

// A Code says why a request failed. It is an error whose text suits the person at the sensor.
type Code int32

// The codes with which a request can end.
const (
	HardwareUnavailable    Code = 1
	UnableToProcess        Code = 2
	Timeout                Code = 3
	NoSpace                Code = 4
	Canceled               Code = 5
	UnableToRemove         Code = 6
	Lockout                Code = 7
	LockoutPermanent       Code = 9
	UserCanceled           Code = 10
	NoFingerprints         Code = 11
	HardwareNotPresent     Code = 12
	NegativeButton         Code = 13
	NoPIN                  Code = 14
	SecurityUpdateRequired Code = 15

	NoMatch      Code = 100
	WrongPIN     Code = 101
	PINThrottled Code = 102
	NoSuchPrint  Code = 103
)

var codeMessages = map[Code]string{
	HardwareUnavailable:    "fingerprint hardware is unavailable",
	UnableToProcess:        "the request could not be carried out",
	Timeout:                "the sensor timed out",
	NoSpace:                "there is no room for another fingerprint",
	Canceled:               "the request was canceled",
	UnableToRemove:         "the fingerprint could not be removed",
	Lockout:                "locked out after too many attempts",
	LockoutPermanent:       "locked out until the PIN is entered",
	UserCanceled:           "the user canceled the prompt",
	NoFingerprints:         "no fingerprint is enrolled",
	HardwareNotPresent:     "there is no suitable fingerprint sensor",
	NegativeButton:         "the user declined the prompt",
	NoPIN:                  "no PIN is set",
	SecurityUpdateRequired: "the sensor needs a security update",
	NoMatch:                "fingerprint not recognized",
	WrongPIN:               "wrong PIN",
	PINThrottled:           "too many wrong PINs",
	NoSuchPrint:            "no such fingerprint",
}

func (c Code) Error() string { return message(codeMessages, c, "error") }

// An Error is a Code with its circumstances.
type Error struct {
	Code Code
	// Detail names the cause, such as a damaged file. It may be empty. It can come from another
	// process, so treat it as untrusted text.
	Detail string
	// RetryAfter is how long a timed lockout, or the pause after wrong PINs, has left.
	RetryAfter time.Duration
}

func (e *Error) Error() string {
	text := e.Code.Error()
	if e.Detail != "" {
		text += ": " + e.Detail
	}
	if e.RetryAfter > 0 {
		text += fmt.Sprintf("; try again in %v", (e.RetryAfter + time.Second - 1).Truncate(time.Second))
	}
	return text
}

// Unwrap returns the code.
func (e *Error) Unwrap() error { return e.Code }

// A Help describes the quality of a touch. Android calls it the acquired code.
type Help int32

// The qualities of a touch. After any but Good there is no verdict, and no attempt is counted.
const (
	Good         Help = 0
	Partial      Help = 1
	Insufficient Help = 2
	ImagerDirty  Help = 3
	TooSlow      Help = 4
	TooFast      Help = 5
	// TooHot is no touch: the sensor ignores touches while it cools. It is repeated until then.
	TooHot Help = 100
)

var helpMessages = map[Help]string{
	Good:         "",
	Partial:      "cover more of the sensor",
	Insufficient: "that touch was too faint to read; try again",
	ImagerDirty:  "clean the sensor and try again",
	TooSlow:      "move your finger faster",
	TooFast:      "hold your finger on the sensor for longer",
	TooHot:       "the sensor is too hot and ignores touches; wait a few minutes",
}

// String returns advice for the person at the sensor. For Good there is none.
func (h Help) String() string { return message(helpMessages, h, "hint") }

func message[C ~int32](known map[C]string, code C, noun string) string {
	if text, ok := known[code]; ok {
		return text
	}
	if code >= VendorBase {
		return fmt.Sprintf("the sensor reports its own %s %d", noun, int32(code-VendorBase))
	}
	return fmt.Sprintf("fingerprint %s %d", noun, int32(code))
}

package prompt

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/internal/wire"
)

// MaxTextSize is the longest text that a prompt may carry, in bytes.
const MaxTextSize = 1024

// ErrOffForApps is what apps get when the administrator keeps the sensor for the system.
var ErrOffForApps = &codes.Error{Code: codes.HardwareUnavailable, Detail: "it is switched off for apps"}

// Authenticators is a strength, with or without the credential. The numbers are Android's: the
// weaker the class, the more bits it has, so each includes the stronger ones.
type Authenticators int32

// The strengths of a sensor, and the credential.
const (
	Strong      Authenticators = 0xF
	Weak        Authenticators = 0xFF
	Convenience Authenticators = 0xFFF
	Credential  Authenticators = 0x8000
)

// Check refuses the combinations that an app may not ask for.
func (a Authenticators) Check() error {
	if b := a.biometric(); b != 0 && b != Strong && b != Weak {
		return fmt.Errorf("authenticators %#x are not allowed: ask for STRONG (0xf) or WEAK (0xff), DEVICE_CREDENTIAL (0x8000), or one of each", int32(a))
	}
	return nil
}

// OrDefault gives the empty set its meaning.
func (a Authenticators) OrDefault(operationID int64) Authenticators {
	switch {
	case a != 0:
		return a
	case operationID != 0:
		return Strong
	}
	return Weak
}

// wantsCredential reports whether the PIN may answer.
func (a Authenticators) wantsCredential() bool { return a&Credential != 0 }

func (a Authenticators) biometric() Authenticators { return a &^ Credential }

// Admits reports whether a sensor of that strength is good enough. No sensor has strength 0.
func (a Authenticators) Admits(strength Authenticators) bool {
	return strength != 0 && strength&^a.biometric() == 0
}

// Check says why a prompt cannot be shown as it is written, or returns nil.
func Check(info wire.PromptInfo) error {
	for _, text := range []string{info.Title, info.Subtitle, info.Description, info.NegativeButtonText} {
		if len(text) > MaxTextSize {
			return fmt.Errorf("a text of the prompt has %d bytes; the limit is %d", len(text), MaxTextSize)
		}
		if !utf8.ValidString(text) {
			return errors.New("a text of the prompt is not valid UTF-8")
		}
	}
	wanted := Authenticators(info.Authenticators)
	hasButton := strings.TrimSpace(info.NegativeButtonText) != ""
	switch {
	case strings.TrimSpace(info.Title) == "":
		return errors.New("a prompt needs a title")
	case hasButton && wanted.wantsCredential():
		return errors.New("a prompt that allows the PIN cannot have a negative button")
	case !hasButton && !wanted.wantsCredential():
		return errors.New("a prompt needs a negative button, unless it allows the PIN")
	case info.OperationID != 0 && wanted.biometric() == Weak:
		return errors.New("a prompt with an operation id cannot allow a weak sensor")
	}
	return nil
}

// Facts are what decides whether a user can be prompted. The functions are called only as needed.
type Facts struct {
	// Strength is the sensor's class as built, or 0 without one. Current is lower after a downgrade.
	Strength, Current Authenticators
	// OffForApps is the administrator's switch.
	OffForApps bool
	// Each of these returns nil if all is well.
	Reachable, Enrolled, Unlocked, PINSet func() error
}

// A Plan says how a prompt can be answered.
type Plan struct{ Sensor, Credential bool }

// Plan decides how to prompt for a, or says why that cannot be done.
func (f Facts) Plan(a Authenticators) (Plan, error) {
	var plan Plan
	var why error
	if a.wantsCredential() {
		why = f.PINSet()
		plan.Credential = why == nil
	}
	if a.biometric() != 0 {
		why = f.sensorProblem(a)
		plan.Sensor = why == nil
	}
	if plan == (Plan{}) {
		return plan, why
	}
	return plan, nil
}

// CanAuthenticate is Plan for an app that only asks. A lockout passes, so it does not count.
func (f Facts) CanAuthenticate(a Authenticators) error {
	_, err := f.Plan(a)
	switch {
	case errors.Is(err, codes.Lockout), errors.Is(err, codes.LockoutPermanent):
		return nil
	case errors.Is(err, codes.NoPIN):
		return codes.NoFingerprints
	}
	return err
}

func (f Facts) sensorProblem(a Authenticators) error {
	if !a.Admits(f.Strength) {
		return codes.HardwareNotPresent
	}
	if !a.Admits(f.Current) {
		return codes.SecurityUpdateRequired
	}
	for _, check := range []func() error{f.Reachable, f.Enrolled, f.Unlocked} {
		if err := check(); err != nil {
			return err
		}
	}
	if f.OffForApps {
		return ErrOffForApps
	}
	return nil
}

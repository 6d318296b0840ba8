package codes

import (
	"errors"
	"fmt"
	"testing"
	"time"
)

func TestMessages(t *testing.T) {
	for want, got := range map[string]string{
		"locked out after too many attempts; try again in 30s": (&Error{Code: Lockout, RetryAfter: 29*time.Second + time.Millisecond}).Error(),
		"fingerprint hardware is unavailable: unplugged":       (&Error{Code: HardwareUnavailable, Detail: "unplugged"}).Error(),
		"the sensor reports its own error 3":                   Code(VendorBase + 3).Error(),
		"the sensor reports its own hint 0":                    Help(VendorBase).String(),
		"fingerprint error 77":                                 Code(77).Error(),
		"":                                                     Good.String(),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestErrorIsItsCodeOnly(t *testing.T) {
	err := fmt.Errorf("verify: %w", &Error{Code: Lockout})
	if !errors.Is(err, Lockout) || errors.Is(err, LockoutPermanent) {
		t.Errorf("errors.Is misjudges %v", err)
	}
}

package wire

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
)

func TestCodesHaveTheirWireNumbers(t *testing.T) {
	for code, want := range map[codes.Code]ErrorCode{
		codes.HardwareUnavailable: ErrorCodeHwUnavailable, codes.UnableToProcess: ErrorCodeUnableToProcess,
		codes.Timeout: ErrorCodeTimeout, codes.NoSpace: ErrorCodeNoSpace, codes.Canceled: ErrorCodeCanceled,
		codes.UnableToRemove: ErrorCodeUnableToRemove, codes.Lockout: ErrorCodeLockout,
		codes.LockoutPermanent: ErrorCodeLockoutPermanent, codes.UserCanceled: ErrorCodeUserCanceled,
		codes.NoFingerprints: ErrorCodeNoFingerprints, codes.HardwareNotPresent: ErrorCodeHwNotPresent,
		codes.NoPIN: ErrorCodeNoPin, codes.SecurityUpdateRequired: ErrorCodeSecurityUpdateRequired,
		codes.NoMatch: ErrorCodeNoMatch, codes.WrongPIN: ErrorCodeWrongPin, codes.PINThrottled: ErrorCodePinThrottled,
		codes.NoSuchPrint: ErrorCodeNoSuchPrint,
	} {
		if got := FailureOf(code).Code; got != want {
			t.Errorf("%q is %v on the wire, want %v", code, got, want)
		}
	}
}

func TestFailureKeepsWhatTheAppNeeds(t *testing.T) {
	for err, want := range map[error]Failure{
		errors.New("disk full"):  {Code: ErrorCodeUnableToProcess, Detail: "disk full"},
		errors.New("/data/\xff"): {Code: ErrorCodeUnableToProcess, Detail: "/data/\ufffd"},
		fmt.Errorf("wrapped: %w", &codes.Error{Code: codes.Lockout, RetryAfter: time.Microsecond}): {Code: ErrorCodeLockout, RetryAfterMillis: 1},
	} {
		if got := FailureOf(err); got != want {
			t.Errorf("FailureOf(%v) = %+v, want %+v", err, got, want)
		}
	}
}

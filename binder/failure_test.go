package binder

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/internal/detail"
)

func TestFailureSurvivesWhateverFollowsItsFourValues(t *testing.T) {
	const four = "\x00\xf8\x07\xa2no"
	for rest, wantDetail := range map[string]bool{
		"":                                false,
		"\xc2\xa3a.B\xc4\x01\x90":         true,
		"\xc2\xa3a.B\xc4\x01\x90\x01":     true,
		"\xc2\xa3a.B":                     false,
		"\xc2\xa3a.B\xc6\xff\xff\xff\xff": false,
		"\x91\xc1":                        false,
		"\xc2\xa3a.B\xc5\x20\x00" + strings.Repeat("\x00", 0x2000): false,
	} {
		err := readFailure(ParcelOf([]byte(four + rest)))
		_, hasDetail := errors.AsType[*detail.Error](err)
		if !errors.Is(err, ServiceErrorf(7, "")) || hasDetail != wantDetail {
			t.Errorf("with %.20q after it, the error is %v, with a detail: %t", rest, err, hasDetail)
		}
	}
}

func TestCancellationMatchesWithoutItsFlag(t *testing.T) {
	err := readFailure(ParcelOf([]byte("\x00\xfb\x00\xb0context canceled")))
	if !errors.Is(err, context.Canceled) || !errors.Is(err, ErrIllegalState) {
		t.Errorf("%v does not match both context.Canceled and ErrIllegalState", err)
	}
}

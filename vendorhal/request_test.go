package vendorhal

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
)

func TestNewRequestDisplacesTheOldUnderItsOwnID(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		f.authenticate(1)
		f.authenticate(2)
		f.authenticate(3)
		f.touch("thumb")
		f.expect(failed(1, ErrCanceled), failed(2, ErrCanceled), good(3), matched(3))
	})
}

func TestLateCancelSparesTheNextRequest(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		f.authenticate(2)
		f.ok(f.Cancel(1, nil))
		f.touch("thumb")
		f.expect(failed(1, ErrCanceled), good(2), matched(2))
	})
}

func TestCancelZeroStopsAnyRequest(t *testing.T) {
	run(t, func(f *fixture) {
		f.authenticate(1)
		f.ok(f.Cancel(0, nil))
		f.expect(failed(1, ErrCanceled))
	})
}

func TestSwitchingGroupEndsTheRequestAndRefusesTheOldGroup(t *testing.T) {
	run(t, func(f *fixture) {
		f.authenticate(1)
		f.ok(f.SetActiveGroup(halwire.Group{ID: group + 1, Path: "users"}, nil))
		f.expect(failed(1, ErrCanceled))
		if err := f.Authenticate(halwire.AuthenticateRequest{ID: 2, Group: group}, nil); err == nil {
			f.Error("a request for the old group was accepted")
		}
	})
}

func TestEnrolmentTimesOutFromTheLastTouch(t *testing.T) {
	run(t, func(f *fixture) {
		f.sensor.touches = 20
		f.startEnroll(halwire.EnrollRequest{ID: 1, Timeout: time.Minute})
		for range 12 {
			time.Sleep(time.Minute - 1)
			f.touch("thumb")
			f.expect(good(1), want{kind: halwire.KindEnrolling, request: 1, finger: 1})
		}
		time.Sleep(time.Minute)
		f.expect(failed(1, ErrTimeout))
	})
}

func TestEnrolmentTimesOutButAuthenticationWaits(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		f.startEnroll(halwire.EnrollRequest{ID: 1, Timeout: time.Minute})
		time.Sleep(time.Minute - 1)
		f.expect()
		time.Sleep(time.Nanosecond)
		f.expect(failed(1, ErrTimeout))

		f.authenticate(2)
		time.Sleep(5 * time.Minute)
		f.ok(f.Ping(halwire.None{}, nil))
		f.touch("thumb")
		f.expect(good(2), matched(2))
	})
}

func TestTouchThatWasHeldUpIsNotRead(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		stale := halwire.Touch{Kind: halwire.TouchLabel, Label: "thumb", Deadline: time.Now()}
		time.Sleep(time.Second)
		f.authenticate(1)
		var read bool
		if err := f.Present(stale, &read); read || err != nil {
			f.Errorf("Present gave %t, %v", read, err)
		}
	})
}

func TestSensorThatIgnoresCancellation(t *testing.T) {
	run(t, func(f *fixture) {
		f.enroll("thumb")
		release := make(chan struct{})
		f.sensor.scan = func(context.Context) (Touch, error) {
			<-release
			return Touch{Label: "thumb"}, nil
		}
		cancel := func(request int64) {
			f.expect()
			f.ok(f.Cancel(request, nil))
			time.Sleep(stuckAfter - 1)
			f.ok(f.Ping(halwire.None{}, nil))
			time.Sleep(time.Nanosecond)
			if f.Ping(halwire.None{}, nil) == nil {
				f.Error("the HAL does not report itself hung")
			}
			release <- struct{}{}
			f.expect(failed(request, ErrCanceled)) // and neither a match nor a new finger
		}
		f.authenticate(1)
		cancel(1)
		f.startEnroll(halwire.EnrollRequest{ID: 2})
		cancel(2)
		if len(f.sensor.deleted) != 1 {
			f.Errorf("deleted %q from the sensor, want the abandoned finger", f.sensor.deleted)
		}
	})
}

func TestSensorFailuresBecomeOneError(t *testing.T) {
	for _, c := range []struct {
		index  int
		err    error
		want   Error
		detail string
	}{
		{NoMatch, ErrLockout, ErrLockout, ""},
		{NoMatch, fmt.Errorf("cable: %w", Error(VendorBase+4)), VendorBase + 4, "cable: vendor error 4"},
		{NoMatch, errors.New("smoke"), ErrUnableToProcess, "smoke"},
		{1, nil, ErrUnableToProcess, "the sensor matched template 1 of 1"},
		{-2, nil, ErrUnableToProcess, "the sensor matched template -2 of 1"},
		{0, errors.New("unsure"), ErrUnableToProcess, "unsure"},
	} {
		run(t, func(f *fixture) {
			f.enroll("thumb")
			f.sensor.identify = func() (int, error) { return c.index, c.err }
			f.authenticate(1)
			if m := f.expect(failed(1, c.want))[0]; m.Detail != c.detail {
				f.Errorf("the detail is %q, want %q", m.Detail, c.detail)
			}
		})
	}
}

func TestOnlyALostSensorIsOpenedAgain(t *testing.T) {
	run(t, func(f *fixture) {
		f.reopen()
		f.sensor.identify = func() (int, error) { return NoMatch, ErrUnavailable }
		f.authenticate(1)
		f.expect(failed(1, ErrUnavailable))
		f.sensor.identify = nil
		f.authenticate(2)
		f.expect(failed(2, ErrUnavailable))
		f.reopen()
		if f.sensor.opens != 2 {
			f.Errorf("the sensor was opened %d times, want 2", f.sensor.opens)
		}
	})
}

func TestHardwareTakesNoTestInput(t *testing.T) {
	run(t, func(f *fixture) {
		f.info.TakesLabels = false
		for _, err := range []error{
			f.Present(halwire.Touch{Kind: halwire.TouchFailure, Code: 1}, new(bool)),
			f.SetFault(halwire.FaultCrash, nil),
			f.SetPlugged(false, nil),
		} {
			if err == nil {
				f.Error("test input was accepted")
			}
		}
	})
}

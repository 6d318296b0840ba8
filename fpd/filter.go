package fpd

import (
	"errors"
	"slices"
	"strings"
	"syscall"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/internal/halwire"
)

// The filters keep a HAL's inventions from reaching clients as codes that mean something else.

func filterError(code int32) (_ fpdaidl.SensorError, vendorCode int32) {
	switch known := fpdaidl.SensorError(code); {
	case code >= halwire.VendorBase:
		return fpdaidl.SensorErrorVendor, code - halwire.VendorBase
	case known >= fpdaidl.SensorErrorHwUnavailable && known <= fpdaidl.SensorErrorLockout:
		return known, 0
	}
	return fpdaidl.SensorErrorUnableToProcess, 0
}

func filterAcquired(code int32) (_ fpdaidl.AcquiredInfo, vendorCode int32) {
	switch known := fpdaidl.AcquiredInfo(code); {
	case code >= halwire.VendorBase:
		return fpdaidl.AcquiredInfoVendor, code - halwire.VendorBase
	case known >= fpdaidl.AcquiredInfoGood && known <= fpdaidl.AcquiredInfoTooFast, known == fpdaidl.AcquiredInfoTooHot:
		return known, 0
	}
	return fpdaidl.AcquiredInfoInsufficient, 0
}

var statusErrnos = []syscall.Errno{
	syscall.ENOENT, syscall.EINTR, syscall.EIO, syscall.EAGAIN, syscall.ENOMEM, syscall.EACCES,
	syscall.EFAULT, syscall.EBUSY, syscall.EINVAL, syscall.ENOSPC, syscall.ETIMEDOUT,
}

func filterStatus(err error) fpdaidl.RequestStatus {
	var refusal *halwire.Refusal
	switch {
	case err == nil:
		return fpdaidl.RequestStatusOk
	case !errors.As(err, &refusal):
		return fpdaidl.RequestStatusEio
	case slices.Contains(statusErrnos, refusal.Errno):
		return -fpdaidl.RequestStatus(refusal.Errno)
	}
	return fpdaidl.RequestStatusUnknown
}

// filterText makes a HAL's words fit to send. A string that is not UTF-8 would fail its whole message.
func filterText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

package halwire

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"syscall"
)

// A Refusal is a HAL's reason for not carrying out a call. errors.Is and errors.As see its errno.
type Refusal struct {
	Errno  syscall.Errno // 0 if the HAL gave none
	Reason string
}

func (r *Refusal) Error() string { return r.Reason }
func (r *Refusal) Unwrap() error { return r.Errno }

// Refusef returns the error with which a HAL refuses a call. net/rpc carries only an error's
// text, so the errno is written into it.
func Refusef(errno syscall.Errno, format string, args ...any) error {
	return fmt.Errorf("%d|%s", int(errno), fmt.Sprintf(format, args...))
}

// Refuse is Refusef for an error from below, whose errno it keeps. It returns nil for nil.
func Refuse(err error) error {
	if err == nil {
		return nil
	}
	errno := syscall.EIO
	errors.As(err, &errno)
	return Refusef(errno, "%v", err)
}

// ParseRefusal reads the text of an error made by Refusef, or of any other.
func ParseRefusal(text string) *Refusal {
	number, reason, _ := strings.Cut(text, "|")
	errno, err := strconv.ParseUint(number, 10, 16)
	if err != nil {
		return &Refusal{Reason: text}
	}
	return &Refusal{Errno: syscall.Errno(errno), Reason: reason}
}

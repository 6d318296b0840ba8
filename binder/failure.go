package binder

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// maxErrorText bounds the text of an error that crosses to a caller.
const maxErrorText = 4 << 10

// A failure is a handler's error, cut down to what a reply can carry: a
// status, or else an exception.
type failure struct {
	status Status
	Exception
}

func failureOf(err error) failure {
	var (
		f         failure
		exception *Exception
	)
	switch {
	case errors.As(err, &exception):
		f.Exception = *exception
		// Keep what a wrapper added, without repeating the exception's kind.
		f.Message = strings.Replace(err.Error(), exception.Error(), exception.Message, 1)
	case errors.As(err, &f.Code):
		f.Message = textBeside(err, f.Code)
	case errors.As(err, &f.status):
		f.Message = textBeside(err, f.status)
	case errors.Is(err, context.DeadlineExceeded):
		f.status, f.Message = ErrTimedOut, err.Error()
	default:
		f.Message = err.Error()
	}
	if f.status == 0 && f.Code == 0 {
		f.Code = ErrIllegalState
	}
	f.Message = strings.ToValidUTF8(f.Message[:min(len(f.Message), maxErrorText)], "\uFFFD")
	return f
}

// textBeside gives err's text without the name of the kind that it wraps.
func textBeside(err, kind error) string {
	text, name := err.Error(), kind.Error()
	if text == name {
		return ""
	}
	return strings.TrimSuffix(strings.TrimPrefix(text, name+": "), ": "+name)
}

func (f failure) err() error {
	switch {
	case f.status == 0:
		return &f.Exception
	case f.Message == "":
		return f.status
	}
	return fmt.Errorf("%w: %s", f.status, printable(f.Message))
}

func (f failure) write(p *Parcel) {
	p.WriteInt32(int32(f.status))
	p.WriteInt32(int32(f.Code))
	p.WriteInt32(f.ServiceCode)
	p.WriteString(f.Message)
}

// readFailure returns the error that p holds.
func readFailure(p *Parcel) error {
	var f failure
	f.status = Status(p.ReadInt32())
	f.Code = ExceptionCode(p.ReadInt32())
	f.ServiceCode = p.ReadInt32()
	f.Message = p.ReadString()
	if err := p.Err(); err != nil {
		return fmt.Errorf("reading the peer's error: %w", err)
	}
	return f.err()
}

// printable escapes whatever in a peer's text could drive a terminal.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

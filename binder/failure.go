package binder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/gobinder/gobinder/binder/internal/detail"
)

// maxErrorText bounds the text of an error that crosses to a caller.
const maxErrorText = 4 << 10

// A failure is a handler's error, cut down to what a reply can carry: a
// status, or else an exception.
type failure struct {
	status Status
	Exception
	canceled   bool
	detailType string // or "", without a detail
	detail     []byte
}

// A canceledError matches context.Canceled, besides all that it wraps.
type canceledError struct{ error }

func (e canceledError) Unwrap() error        { return e.error }
func (e canceledError) Is(target error) bool { return target == context.Canceled }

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
	f.Message = strings.ToValidUTF8(f.Message, "\uFFFD")
	if len(f.Message) > maxErrorText {
		f.Message = strings.ToValidUTF8(f.Message[:maxErrorText], "") // drops half a character
	}
	f.canceled = errors.Is(err, context.Canceled)
	if attached, ok := errors.AsType[*detail.Error](err); ok {
		f.detailType, f.detail = attached.Type, attached.Value
	}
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

// err returns the error that the caller gets.
func (f failure) err() error {
	var err error
	switch {
	case f.status == 0:
		err = &f.Exception
	case f.Message == "":
		err = f.status
	default:
		err = fmt.Errorf("%w: %s", f.status, printable(f.Message))
	}
	if f.canceled && !errors.Is(err, context.Canceled) {
		err = canceledError{err}
	}
	if f.detailType != "" {
		err = &detail.Error{Err: err, Type: f.detailType, Value: f.detail}
	}
	return err
}

// write puts the four values that every peer reads, then as many of the
// optional ones as are needed.
func (f failure) write(p *Parcel) {
	p.WriteInt32(int32(f.status))
	p.WriteInt32(int32(f.Code))
	p.WriteInt32(f.ServiceCode)
	p.WriteString(f.Message)
	if f.canceled || f.detailType != "" {
		p.WriteBool(f.canceled)
	}
	if f.detailType != "" {
		p.WriteString(f.detailType)
		p.WriteBytes(f.detail)
	}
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
	// The rest is optional, and a fault in it must not hide the error itself.
	if p.NextKind() == KindBool {
		f.canceled = p.ReadBool()
	}
	if p.NextKind() == KindString {
		name, value := p.ReadString(), p.BorrowBytes()
		if p.Err() == nil && len(name)+len(value) <= detail.MaxSize {
			f.detailType, f.detail = name, bytes.Clone(value)
		}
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

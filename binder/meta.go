package binder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// serveMeta answers the codes that every object has. They carry no interface token.
func (l *Local) serveMeta(ctx context.Context, code Code, data, reply *Parcel) error {
	if code == CodeDump || code == codeStats || code == codeTrace {
		if err := CheckPermission(ctx, PermissionDump); err != nil {
			return err
		}
	}
	switch code {
	case CodePing:
	case CodeInterface:
		reply.WriteString(l.descriptor)
	case CodeExtension:
		reply.WriteObject(l.extension)
	case CodePID:
		reply.WriteInt64(int64(os.Getpid()))
	case codeSchema:
		reply.WriteString(l.schema)
	case codeStats:
		l.stats(ctx).write(reply)
	case CodeDump:
		return l.serveDump(ctx, data)
	case codeTrace:
		return l.serveTrace(ctx, data)
	case codeFlush:
		return l.oneways.flush(ctx)
	default:
		return ErrUnknownTransaction
	}
	return nil
}

// query makes a meta call that has no arguments.
func query[T any](ctx context.Context, obj Interface, code Code, read func(*Parcel) T) (T, error) {
	var zero T
	reply, err := transactOn(ctx, obj, code, nil)
	if err != nil {
		return zero, err
	}
	defer reply.Release()
	if result := read(reply); reply.Err() == nil {
		return result, nil
	}
	return zero, reply.Err()
}

func transactOn(ctx context.Context, obj Interface, code Code, data *Parcel) (*Parcel, error) {
	o := objectOf(obj)
	if o == nil {
		data.Release()
		return nil, fmt.Errorf("%w: the reference is null", ErrUnexpectedNull)
	}
	return o.Transact(ctx, code, data, 0)
}

// Extension returns the object that was attached to obj with [WithExtension],
// or nil.
func Extension(ctx context.Context, obj Interface) (Object, error) {
	return query(ctx, obj, CodeExtension, func(p *Parcel) Object {
		if p.ReadNil() {
			return nil
		}
		return p.ReadObject()
	})
}

// PID returns the pid that obj's owner has in its own pid namespace. It is the
// owner's word, for display and debugging.
func PID(ctx context.Context, obj Interface) (int, error) {
	return query(ctx, obj, CodePID, func(p *Parcel) int {
		pid := p.ReadInt32()
		if pid < 0 {
			p.failf(ErrBadValue, "the owner gives its pid as %d", pid)
		}
		return int(pid)
	})
}

// Schema returns the description that was given to [WithSchema], which is
// empty for an object that has none.
func Schema(ctx context.Context, obj Interface) (string, error) {
	return query(ctx, obj, codeSchema, (*Parcel).ReadString)
}

// Dump has obj write its state to w, for people to read. It needs
// [PermissionDump].
func Dump(ctx context.Context, obj Interface, w io.Writer, args ...string) error {
	output, input, err := os.Pipe()
	if err != nil {
		return err
	}
	data := NewParcel()
	data.WriteFile(input)
	input.Close()
	data.WriteArrayLen(len(args))
	for _, arg := range args {
		data.WriteString(arg)
	}
	copied := make(chan error, 1)
	go func() {
		_, err := io.Copy(w, output)
		output.Close()
		copied <- err
	}()
	defer context.AfterFunc(ctx, func() { output.Close() })()
	reply, err := transactOn(ctx, obj, CodeDump, data)
	reply.Release()
	if copyErr := <-copied; ctx.Err() == nil {
		return errors.Join(err, copyErr)
	}
	return ctx.Err()
}

func (l *Local) serveDump(ctx context.Context, data *Parcel) error {
	file := data.ReadFile()
	defer file.Close()
	var args []string
	for n := data.ReadArrayLen(); n > 0 && data.Err() == nil; n-- {
		args = append(args, data.ReadString())
	}
	if err := data.EndArguments(); err != nil || l.dump == nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = file.SetWriteDeadline(time.Now()) })()
	return l.dump(ctx, file, args)
}

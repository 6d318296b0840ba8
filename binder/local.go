package binder

import (
	"context"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/gobinder/gobinder/internal/wait"
)

// A Handler serves the calls to a local object: it reads data and writes
// reply, and keeps neither. For a code that it does not know it returns
// [ErrUnknownTransaction]. Synchronous calls run concurrently.
//
// The context of a synchronous call ends when the caller cancels, times out or
// dies, and when the handler returns. That of a oneway call from another process
// ends only when the [Process] closes.
type Handler func(ctx context.Context, code Code, data, reply *Parcel) error

// A Local is an object that this program implements. It belongs to no
// [Process]: it is exported through any that sends it, and kept while some peer
// holds it. Its methods are described at [Object].
type Local struct {
	descriptor  string
	handler     Handler
	schema      string
	methodNames map[Code]string
	sensitive   bool
	dump        func(ctx context.Context, w io.Writer, args []string) error
	extension   Object
	onReleased  func()

	oneways onewayQueue
	meters  atomic.Pointer[meters]
	taps    atomic.Pointer[[]*tap] // replaced under mu

	mu             sync.Mutex
	holders        int
	holdersChanged wait.Signal
}

// A LocalOption configures [NewLocal].
type LocalOption func(*Local)

// WithSchema sets the description of the interface that [Schema] returns.
func WithSchema(schema string) LocalOption { return func(l *Local) { l.schema = schema } }

// WithMethodNames names the codes for interceptors, logs, stats and traces. The
// map must not change afterwards.
func WithMethodNames(names map[Code]string) LocalOption {
	return func(l *Local) { l.methodNames = names }
}

// WithSensitiveData treats every call to the object as if it had [FlagClearBuf].
func WithSensitiveData() LocalOption { return func(l *Local) { l.sensitive = true } }

// WithDump sets what the object writes for [Dump]. The default is nothing.
func WithDump(dump func(ctx context.Context, w io.Writer, args []string) error) LocalOption {
	return func(l *Local) { l.dump = dump }
}

// WithExtension attaches an object, which holders fetch with [Extension].
func WithExtension(extension Interface) LocalOption {
	return func(l *Local) {
		if l.extension = objectOf(extension); l.extension != nil {
			l.extension.Retain()
		}
	}
}

// OnReleased has f called, on a goroutine of its own, each time that
// [Local.Holders] falls to zero.
func OnReleased(f func()) LocalOption { return func(l *Local) { l.onReleased = f } }

// NewLocal returns an object. With a nil handler it has no methods, and serves
// as a token of identity.
func NewLocal(descriptor string, handler Handler, options ...LocalOption) *Local {
	l := &Local{descriptor: descriptor, handler: handler}
	for _, option := range options {
		option(l)
	}
	return l
}

// AsBinder returns l.
func (l *Local) AsBinder() Object {
	if l == nil {
		return nil
	}
	return l
}

// Transact calls the handler directly, or queues a oneway call. Errors come
// back as they would from another process.
func (l *Local) Transact(ctx context.Context, code Code, data *Parcel, flags Flags) (*Parcel, error) {
	data = requestParcel(data, flags)
	data.rewind()
	ctx = withoutKeep(ctx)
	err := data.err
	if err == nil {
		err = ctx.Err()
	}
	if err == nil && flags&FlagOneway != 0 {
		return nil, l.postOneway(ctx, code, data, flags)
	}
	defer data.Release()
	if err != nil {
		return nil, notRun(err)
	}
	req := request{code: code, flags: flags, data: data}
	handlerContext, cancel := context.WithCancel(ctx)
	defer cancel()
	reply := NewParcel()
	if err := l.execute(handlerContext, &req, reply); err != nil {
		reply.Release()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, failureOf(err).err()
	}
	reply.rewind()
	return reply, nil
}

// Ping returns nil.
func (l *Local) Ping(context.Context) error { return nil }

// Descriptor returns what NewLocal was given.
func (l *Local) Descriptor(context.Context) (string, error) { return l.descriptor, nil }

// IsAlive returns true.
func (l *Local) IsAlive() bool { return true }

// LinkToDeath fails with [ErrInvalidOperation]. [WhileAlive] accepts any object.
func (l *Local) LinkToDeath(DeathRecipient) (*Link, error) {
	return nil, fmt.Errorf("%w: a local object dies only with this process", ErrInvalidOperation)
}

// Retain does nothing.
func (l *Local) Retain() {}

// Release does nothing.
func (l *Local) Release() {}

func (l *Local) pin() bool { return true }
func (l *Local) unpin()    {}

// Holders returns the number of processes that hold the object, plus the
// references to it that are on their way to one. The channel is closed when
// the number next changes.
func (l *Local) Holders() (n int, changed <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.holders, l.holdersChanged.Next()
}

func (l *Local) addHolders(delta int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.holders += delta
	l.holdersChanged.Raise()
	if l.holders == 0 && l.onReleased != nil {
		go l.onReleased()
	}
}

package binder

import "context"

// A Code selects what a transaction does.
type Code uint32

// User codes run from FirstCall to LastCall. The runtime answers the others.
const (
	FirstCall Code = 0x00000001
	LastCall  Code = 0x00ffffff
)

// The meta codes are four ASCII bytes each. The first five are Android's.
const (
	CodePing      Code = '_'<<24 | 'P'<<16 | 'N'<<8 | 'G'
	CodeInterface Code = '_'<<24 | 'N'<<16 | 'T'<<8 | 'F'
	CodeDump      Code = '_'<<24 | 'D'<<16 | 'M'<<8 | 'P'
	CodeExtension Code = '_'<<24 | 'E'<<16 | 'X'<<8 | 'T'
	CodePID       Code = '_'<<24 | 'P'<<16 | 'I'<<8 | 'D'
	codeSchema    Code = '_'<<24 | 'S'<<16 | 'C'<<8 | 'H'
	codeStats     Code = '_'<<24 | 'S'<<16 | 'T'<<8 | 'S'
	codeTrace     Code = '_'<<24 | 'T'<<16 | 'R'<<8 | 'C'
	codeFlush     Code = '_'<<24 | 'F'<<16 | 'L'<<8 | 'S'
)

func (c Code) isMeta() bool { return c < FirstCall || c > LastCall }

// Flags change how a transaction is made.
type Flags uint32

const (
	// FlagOneway makes a call that has no reply. The oneway calls to one
	// object run one at a time, and those of one sender in the order it made them.
	FlagOneway Flags = 0x01
	// FlagClearBuf wipes the runtime's copies of the request and the reply
	// after use, and hides both from traces.
	FlagClearBuf Flags = 0x20
)

// An Interface is anything that stands for an object: an [Object] itself, or
// a typed reference made by aidlgen.
type Interface interface {
	// AsBinder returns the object, or nil for a null reference.
	AsBinder() Object
}

// An Object is a [*Local] or a [*Proxy]. A [Process] has one Object for each
// object, by whatever route it arrives, so Objects can be compared with == and
// used as map keys.
type Object interface {
	Interface

	// Transact makes a call. It consumes data, which may be nil. The caller
	// releases the reply, which is nil after an error or a oneway call.
	//
	// The deadline and cancellation of ctx reach the handler of a synchronous
	// call. A oneway call waits under ctx while the object's queue is full.
	Transact(ctx context.Context, code Code, data *Parcel, flags Flags) (*Parcel, error)

	// Ping asks the owner whether the object is alive, however busy it is.
	Ping(ctx context.Context) error

	// Descriptor returns the name of the object's interface.
	Descriptor(ctx context.Context) (string, error)

	// IsAlive reports what is known without asking the owner.
	IsAlive() bool

	// LinkToDeath has recipient called once when the object's owner dies. It
	// fails with [ErrDeadObject] if the death is known already, and with
	// [ErrInvalidOperation] on a local object.
	LinkToDeath(recipient DeathRecipient) (*Link, error)

	// Retain adds a hold, for code that keeps a proxy which other code will
	// release. Each receipt of a proxy from a parcel is one hold already.
	Retain()

	// Release gives up one hold. With the last, the owner is told at once and
	// the proxy stops working. A proxy that is never released is let go when
	// the garbage collector finds it unreachable. A local object has no holds.
	Release()

	// pin keeps the object usable for the runtime itself, whatever holders
	// release. It reports false if it is too late.
	pin() bool
	unpin()
}

// objectOf returns the object behind i, or nil for any kind of null.
func objectOf(i Interface) Object {
	if i == nil {
		return nil
	}
	return i.AsBinder()
}

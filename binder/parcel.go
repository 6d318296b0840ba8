package binder

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/pack"
)

const (
	// maxDepth bounds the nesting that Enter allows.
	maxDepth = 100
	// Decoding may allocate budgetBase, plus budgetFactor times the parcel's size.
	budgetBase   = 4 << 20
	budgetFactor = 32
)

// A Parcel holds the arguments or results of a transaction: a sequence of
// MessagePack values, with objects and files in side tables. Generated code
// reads and writes parcels; most programs never see one.
//
// Errors are sticky. After the first, reads return zero values, and the
// parcel cannot be sent; check [Parcel.Err] once at the end.
//
// A Parcel is not safe for concurrent use.
type Parcel struct {
	data    []byte
	store   *buffer.Buffer // behind data, unless that is inline or borrowed
	objects []Object       // each pinned
	files   []int          // descriptors, or fileTaken
	given   []*os.File     // what ReadFile returned
	lent    []Object       // what ReadObject returned, with lendsObjects

	offset   int
	depth    int
	reserved int
	err      error

	block             []byte // see clone
	blockUsed, cloned int

	descriptor, method string
	wipe, noFiles      bool
	released           bool
	lendsObjects       bool // see WithAutoRelease
	lendsBytes         bool // see WithBorrowedBytes

	inline [192]byte
}

var parcels = sync.Pool{New: func() any { return new(Parcel) }}

// NewParcel returns an empty parcel.
func NewParcel() *Parcel {
	p := parcels.Get().(*Parcel)
	p.data, p.released = p.inline[:0], false
	return p
}

// NewRequest returns a parcel that begins with an interface token. The
// method's name is not sent; it is for interceptors.
func NewRequest(descriptor, method string) *Parcel {
	p := NewParcel()
	p.descriptor, p.method = descriptor, method
	p.WriteString(descriptor)
	return p
}

// ParcelOf returns a parcel that holds a copy of data, and no objects or files.
func ParcelOf(data []byte) *Parcel {
	p := NewParcel()
	p.grow(len(data))
	p.data = append(p.data, data...)
	return p
}

// Release recycles the parcel, lets go of its objects and closes the files
// that were not read. If the parcel has failed, it closes those that were read
// too. The parcel must not be used again. Release accepts nil.
func (p *Parcel) Release() {
	if p == nil || p.released {
		return
	}
	for _, obj := range p.objects {
		obj.unpin()
	}
	p.closeFiles()
	if p.wipe {
		clear(p.data)
	}
	p.store.Release(p.wipe)
	p.data, p.store, p.objects, p.files, p.given = nil, nil, nil, nil, nil
	p.descriptor, p.method, p.err = "", "", nil
	p.wipe, p.noFiles, p.released = false, false, true
	p.lent, p.lendsObjects, p.lendsBytes = nil, false, false
	p.block, p.blockUsed, p.cloned = nil, 0, 0
	p.rewind()
	parcels.Put(p)
}

func (p *Parcel) rewind() { p.offset, p.depth, p.reserved = 0, 0, 0 }

// Err returns the first error of a read or write.
func (p *Parcel) Err() error { return p.err }

// Fail records err, unless the parcel has an error already.
func (p *Parcel) Fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *Parcel) failf(status Status, format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("%w: %s", status, fmt.Sprintf(format, args...))
	}
}

// Bytes returns all the encoded values. It is valid until the next write or
// Release.
func (p *Parcel) Bytes() []byte { return p.data }

// Remaining returns the number of bytes not yet read.
func (p *Parcel) Remaining() int { return len(p.data) - p.offset }

// EnforceInterface reads the interface token, and fails with [ErrBadType]
// unless it is descriptor.
func (p *Parcel) EnforceInterface(descriptor string) error {
	token := p.readContent(pack.String)
	switch {
	case p.err != nil:
		p.err = fmt.Errorf("%w: the call has no interface token, and this object is a %s", ErrBadType, descriptor)
	case string(token) != descriptor:
		p.failf(ErrBadType, "the call is for %.200q, but this object is a %s", token, descriptor)
	}
	return p.err
}

// EndArguments is called by a stub after the last argument. It returns the
// parcel's error, with a null as [ErrNullPointer], or [ErrBadParcelable] if
// bytes are left over.
func (p *Parcel) EndArguments() error {
	switch {
	case p.err == nil && p.Remaining() > 0:
		p.err = Errorf(ErrBadParcelable, "%d bytes follow the last argument", p.Remaining())
	case p.err != nil && errors.Is(p.err, ErrUnexpectedNull):
		return Errorf(ErrNullPointer, "%s", textBeside(p.err, ErrUnexpectedNull))
	}
	return p.err
}

// Enter begins one level of a nested value. It reports false if the parcel
// has failed, as it does past 100 levels. Pair a true result with Leave.
func (p *Parcel) Enter() bool {
	if p.depth >= maxDepth {
		p.Fail(errTooDeep)
	}
	if p.err != nil {
		return false
	}
	p.depth++
	return true
}

var errTooDeep = fmt.Errorf("%w: values nest more than %d deep", ErrBadValue, maxDepth)

// Leave ends the level that Enter began.
func (p *Parcel) Leave() { p.depth-- }

// Reserve accounts for memory that a decoder is about to allocate. It reports
// false, and fails the parcel with [ErrNoMemory], once the total passes 4 MiB
// plus 32 times the parcel's size.
func (p *Parcel) Reserve(bytes int) bool {
	budget := budgetBase + budgetFactor*len(p.data)
	if bytes < 0 || bytes > budget-p.reserved {
		p.failf(ErrNoMemory, "a parcel of %d bytes decodes to more than %d", len(p.data), budget)
	}
	if p.err != nil {
		return false
	}
	p.reserved += bytes
	return true
}

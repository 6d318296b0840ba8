package binder

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
	"github.com/gobinder/gobinder/binder/internal/hook"
	"github.com/gobinder/gobinder/binder/internal/pack"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// fileTaken marks a descriptor that ReadFile has given away.
const fileTaken = -1

// WriteObject writes a reference to obj, or a null if there is none. A parcel
// holds at most 65,535 references.
func (p *Parcel) WriteObject(obj Interface) {
	o := objectOf(obj)
	switch {
	case o == nil:
		p.WriteNil()
	case len(p.objects) == wire.MaxObjects:
		p.failf(ErrTooLarge, "a parcel holds at most %d objects", wire.MaxObjects)
	case !o.pin():
		p.Fail(errReleased)
	default:
		p.data = pack.AppendIndex(p.grow(0), pack.ObjectTable, uint32(len(p.objects)))
		p.objects = append(p.objects, o)
	}
}

// ReadObject reads a reference, and gives the reader one hold on it.
func (p *Parcel) ReadObject() Object {
	index, ok := p.readIndex(KindObject, len(p.objects))
	if !ok {
		return nil
	}
	obj := p.objects[index]
	obj.Retain()
	if p.lendsObjects {
		p.lent = append(p.lent, obj)
	}
	return obj
}

// ForbidFiles makes every later WriteFile fail with [ErrFilesNotAllowed], for a
// parcel whose bytes are to be stored or sent by other means.
func (p *Parcel) ForbidFiles() { p.noFiles = true }

// WriteFile writes a duplicate of f's descriptor, or a null if f is nil. The
// caller still owns f. A parcel holds at most 253 files.
func (p *Parcel) WriteFile(f *os.File) {
	if f == nil {
		p.WriteNil()
		return
	}
	if p.noFiles {
		p.Fail(ErrFilesNotAllowed)
		return
	}
	if len(p.files) == wire.MaxFiles {
		p.failf(ErrBadValue, "a parcel holds at most %d files", wire.MaxFiles)
		return
	}
	fd, err := descriptor.Duplicate(f)
	if err != nil {
		p.failf(ErrBadValue, "file %q cannot be sent: %v", f.Name(), err)
		return
	}
	p.data = pack.AppendIndex(p.grow(0), pack.FileTable, uint32(len(p.files)))
	p.files = append(p.files, fd)
}

// ReadFile reads a file, which the reader must close.
func (p *Parcel) ReadFile() *os.File {
	index, ok := p.readIndex(KindFile, len(p.files))
	if !ok {
		return nil
	}
	fd := p.files[index]
	if fd == fileTaken {
		p.failf(ErrBadIndex, "file %d has been read already", index)
		return nil
	}
	p.files[index] = fileTaken
	f := os.NewFile(uintptr(fd), "binder file")
	p.given = append(p.given, f)
	if hook.FileRead != nil {
		hook.FileRead(f)
	}
	return f
}

func (p *Parcel) readIndex(kind Kind, tableSize int) (uint64, bool) {
	index := p.readHead(kind).Value
	if index >= uint64(tableSize) {
		p.failf(ErrBadIndex, "the parcel has no %v number %d", kind, index)
	}
	return index, p.err == nil
}

func (p *Parcel) closeFiles() {
	for _, fd := range p.files {
		if fd != fileTaken {
			unix.Close(fd)
		}
	}
	if p.err != nil { // a decoder that gives up drops what it had read
		for _, f := range p.given {
			f.Close()
		}
	}
}

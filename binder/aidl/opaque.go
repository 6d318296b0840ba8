package aidl

import (
	"bytes"
	"math"
	"os"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/pack"
)

// An Opaque is an unstructured parcelable that is bound to no Go type. It keeps whatever was sent, objects and
// files included, and sends it on intact. The zero value is null.
type Opaque struct {
	// Value is nil, a bool, int64, uint64 (only above the range of int64), float32, float64, string, []byte,
	// binder.Object, *os.File or Extension; or a []any or []Entry of these.
	Value any
}

// An Entry is one key and its value in a map within an [Opaque].
type Entry struct{ Key, Value any }

// An Extension is a MessagePack extension value within an [Opaque]. A time.Time in a bound type is one, of type -1.
type Extension struct {
	Type int8
	Data []byte
}

// OpaqueOf returns v as it travels.
func OpaqueOf(v Parcelable) (Opaque, error) {
	var o Opaque
	err := convert(v, &o)
	return o, err
}

// Decode reads o into v. Any files in v are duplicates of o's.
func (o Opaque) Decode(v Parcelable) error { return convert(&o, v) }

func convert(from, to Parcelable) error {
	p := binder.NewParcel()
	defer p.Release()
	WriteBound(p, from)
	ReadBound(p, to)
	return p.Err()
}

// WriteParcel implements [Parcelable].
func (o Opaque) WriteParcel(p *binder.Parcel) { writeOpaque(p, o.Value) }

// ReadParcel implements [Parcelable].
func (o *Opaque) ReadParcel(p *binder.Parcel) { o.Value = readOpaque(p) }

// writeLeaf writes a value whose kind on the wire gives its Go type back. It reports false for any other.
func writeLeaf(p *binder.Parcel, value any) bool {
	switch v := value.(type) {
	case nil:
		p.WriteNil()
	case bool:
		p.WriteBool(v)
	case int:
		p.WriteInt64(int64(v))
	case int64:
		p.WriteInt64(v)
	case uint64:
		p.WriteUint64(v)
	case float32:
		p.WriteFloat32(v)
	case float64:
		p.WriteFloat64(v)
	case string:
		p.WriteString(v)
	case []byte:
		p.WriteBytes(v)
	case binder.Interface:
		p.WriteObject(v)
	case *os.File:
		p.WriteFile(v)
	default:
		return false
	}
	return true
}

func readLeaf(p *binder.Parcel) any {
	switch kind := p.NextKind(); kind {
	case binder.KindNil:
		p.ReadNil()
	case binder.KindBool:
		return p.ReadBool()
	case binder.KindInt:
		if head, _ := pack.ReadHead(unread(p)); head.Type == pack.Uint && head.Value > math.MaxInt64 {
			return Box(p, p.ReadUint64())
		}
		return Box(p, p.ReadInt64())
	case binder.KindFloat32:
		return Box(p, p.ReadFloat32())
	case binder.KindFloat64:
		return Box(p, p.ReadFloat64())
	case binder.KindString:
		return Box(p, p.ReadString())
	case binder.KindBytes:
		return Box(p, p.ReadBytes())
	case binder.KindObject:
		return p.ReadObject()
	case binder.KindFile:
		return p.ReadFile()
	default:
		p.Skip() // for its error, if the parcel is cut short
		failf(p, binder.ErrBadType, "unexpected %v", kind)
	}
	return nil
}

func writeOpaque(p *binder.Parcel, value any) {
	if extension, ok := value.(Extension); ok {
		p.WriteEncoded(pack.AppendExtension(nil, byte(extension.Type), extension.Data))
		return
	}
	if writeLeaf(p, value) || !p.Enter() {
		return
	}
	defer p.Leave()
	switch v := value.(type) {
	case []any:
		p.WriteArrayLen(len(v))
		for _, elem := range v {
			writeOpaque(p, elem)
		}
	case []Entry:
		p.WriteMapLen(len(v))
		for _, entry := range v {
			writeOpaque(p, entry.Key)
			writeOpaque(p, entry.Value)
		}
	default:
		failf(p, binder.ErrBadValue, "an Opaque cannot hold a %T", value)
	}
}

func readOpaque(p *binder.Parcel) any {
	kind := p.NextKind()
	if kind == binder.KindInvalid && p.Err() == nil {
		if head, ok := pack.ReadHead(unread(p)); ok && head.Type == pack.Extension {
			content := unread(p)[head.Size:][:head.Value]
			p.Skip()
			return Box(p, Extension{Type: int8(content[0]), Data: bytes.Clone(content[1:])})
		}
	}
	if kind != binder.KindArray && kind != binder.KindMap {
		return readLeaf(p)
	}
	if !p.Enter() {
		return nil
	}
	defer p.Leave()
	if kind == binder.KindArray {
		var elems []any
		for i := range ReadList(p, &elems) {
			elems[i] = readOpaque(p)
		}
		return Box(p, elems)
	}
	entries := makeList[Entry](p, p.ReadMapLen())
	for i := range indices(p, len(entries)) {
		entries[i] = Entry{Key: readOpaque(p), Value: readOpaque(p)}
	}
	return Box(p, entries)
}

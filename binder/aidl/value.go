package aidl

import (
	"reflect"

	"github.com/gobinder/gobinder/binder"
)

// A taggedType is a Go type that a dynamic value can have, and that its kind on the wire would not give back.
// Such a value travels as an array of the tag and the value.
type taggedType struct {
	tag   string
	write func(*binder.Parcel, any)
	read  func(*binder.Parcel) any
}

// taggedTypes is filled once, by init, because its functions refer back to it.
var taggedTypes = struct {
	byGoType map[reflect.Type]taggedType
	byTag    map[string]taggedType
}{map[reflect.Type]taggedType{}, map[string]taggedType{}}

func init() {
	addTag("byte", (*binder.Parcel).WriteInt8, (*binder.Parcel).ReadInt8)
	addTag("char", (*binder.Parcel).WriteUint16, (*binder.Parcel).ReadUint16)
	addTag("int", (*binder.Parcel).WriteInt32, (*binder.Parcel).ReadInt32)
	addListTag("boolean[]", (*binder.Parcel).WriteBool, (*binder.Parcel).ReadBool)
	addListTag("char[]", (*binder.Parcel).WriteUint16, (*binder.Parcel).ReadUint16)
	addListTag("int[]", (*binder.Parcel).WriteInt32, (*binder.Parcel).ReadInt32)
	addListTag("long[]", (*binder.Parcel).WriteInt64, (*binder.Parcel).ReadInt64)
	addListTag("float[]", (*binder.Parcel).WriteFloat32, (*binder.Parcel).ReadFloat32)
	addListTag("double[]", (*binder.Parcel).WriteFloat64, (*binder.Parcel).ReadFloat64)
	addListTag("String[]", (*binder.Parcel).WriteString, (*binder.Parcel).ReadString)
	addListTag("List", WriteValue, ReadValue)
	addTag("Map", writeValues, readValues)
	addParcelableTag[Bundle]("Bundle")
	addParcelableTag[PersistableBundle]("PersistableBundle")
	addParcelableTag[Holder]("Parcelable")
	addParcelableTag[Opaque]("Opaque")
}

func addTag[T any](tag string, write func(*binder.Parcel, T), read func(*binder.Parcel) T) {
	t := taggedType{
		tag:   tag,
		write: func(p *binder.Parcel, v any) { write(p, v.(T)) },
		read:  func(p *binder.Parcel) any { return Box(p, read(p)) },
	}
	taggedTypes.byGoType[reflect.TypeFor[T]()], taggedTypes.byTag[tag] = t, t
}

func addListTag[T any](tag string, write func(*binder.Parcel, T), read func(*binder.Parcel) T) {
	addTag(tag, func(p *binder.Parcel, list []T) {
		p.WriteArrayLen(len(list))
		for _, elem := range list {
			write(p, elem)
		}
	}, func(p *binder.Parcel) (list []T) {
		for i := range ReadList(p, &list) {
			list[i] = read(p)
		}
		return list
	})
}

func addParcelableTag[T any, P parcelablePointer[T]](tag string) {
	addTag(tag, func(p *binder.Parcel, v T) { P(&v).WriteParcel(p) }, func(p *binder.Parcel) (v T) {
		P(&v).ReadParcel(p)
		return v
	})
}

// WriteValue writes an element of a raw List or Map, or of a [Bundle], which lists the types that it may have.
func WriteValue(p *binder.Parcel, value any) {
	if writeLeaf(p, value) {
		return
	}
	t, ok := taggedTypes.byGoType[reflect.TypeOf(value)]
	if !ok {
		failf(p, binder.ErrBadValue, "a %T cannot be sent as a dynamic value; put a parcelable into an aidl.Holder", value)
	} else if WriteFields(p, 2) {
		p.WriteString(t.tag)
		t.write(p, value)
		p.Leave()
	}
}

// ReadValue reads what [WriteValue] wrote.
func ReadValue(p *binder.Parcel) any {
	if p.NextKind() != binder.KindArray {
		return readLeaf(p)
	}
	expectArray(p, 2)
	tag := p.ReadString()
	t, ok := taggedTypes.byTag[tag]
	if !ok {
		failf(p, binder.ErrBadType, "a dynamic value has the unknown type %.40q", tag)
	}
	if !p.Enter() {
		return nil
	}
	defer p.Leave()
	return t.read(p)
}

func writeValues(p *binder.Parcel, m map[string]any) {
	for value := range WriteMap(p, m) {
		WriteValue(p, value)
	}
}

func readValues(p *binder.Parcel) (m map[string]any) {
	for value := range ReadMap(p, &m) {
		*value = ReadValue(p)
	}
	return m
}

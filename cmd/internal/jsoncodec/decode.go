package jsoncodec

import (
	"fmt"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/internal/schema"
)

// A decoder reads a parcel and appends compact JSON to out. The parcel keeps the error.
type decoder struct {
	Codec
	p   *binder.Parcel
	out []byte
}

func (d *decoder) raw(text string) { d.out = append(d.out, text...) }

// text appends a string, and escapes whatever could drive a terminal.
func (d *decoder) text(s string) {
	d.raw(`"`)
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			d.out = append(d.out, '\\', byte(r))
		case r == '\n':
			d.raw(`\n`)
		case unicode.IsGraphic(r):
			d.out = utf8.AppendRune(d.out, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				d.out = fmt.Appendf(d.out, `\u%04x`, unit)
			}
		}
	}
	d.raw(`"`)
}

// items appends n items between a pair of brackets.
func (d *decoder) items(brackets string, n int, item func(i int)) {
	d.raw(brackets[:1])
	for i := 0; i < n && d.p.Err() == nil; i++ {
		if i > 0 {
			d.raw(",")
		}
		if item(i); len(d.out) > maxSize {
			d.p.Fail(fmt.Errorf("%w: the JSON passes %d bytes", binder.ErrTooLarge, maxSize))
		}
	}
	d.raw(brackets[1:])
}

func (d *decoder) key(name string) {
	d.text(name)
	d.raw(":")
}

// fields appends an object of the fields that travel.
func (d *decoder) fields(fields []*schema.Field) {
	fields = slices.DeleteFunc(slices.Clone(fields), func(f *schema.Field) bool { return f.Type.Kind == schema.Void })
	d.items("{}", len(fields), func(i int) {
		d.key(fields[i].Name)
		d.value(fields[i].Type)
	})
}

func (d *decoder) expectLength(t *schema.Type, n int) {
	if err := checkLength(t, n); err != nil {
		d.p.Fail(fmt.Errorf("%w: %w", binder.ErrBadValue, err))
	}
}

func (d *decoder) value(t *schema.Type) {
	switch {
	case t.Kind == schema.Void, (t.Nullable || t.Kind == schema.Holder) && d.p.ReadNil():
		d.raw("null")
	case t.IsBytes():
		d.bytes(t)
	case t.IsArray() || t.Kind == schema.List:
		n := d.p.ReadArrayLen()
		d.expectLength(t, n)
		d.items("[]", n, func(int) { d.value(t.Elem) })
	case t.Kind == schema.Map:
		d.entries(t.Elem)
	case isBundle(t):
		d.entries(dynamicType)
	case isOpaque(t):
		d.opaque()
	case t.Kind == schema.Dynamic:
		d.dynamic()
	case t.Kind == schema.Holder:
		d.parcelable(holderDecl)
	case t.Is(schema.Parcelable):
		d.parcelable(t.Decl)
	case t.Is(schema.Union):
		if tag, ok := aidl.ReadTag(d.p, len(t.Decl.Fields)); ok {
			d.fields(t.Decl.Fields[tag : tag+1])
			d.p.Leave()
		}
	case t.Is(schema.Enum):
		d.enum(t.Decl)
	case t.Is(schema.Interface) || t.Kind == schema.Binder:
		reference(d, binder.KindObject, d.p.ReadObject, d.NameObject)
	case t.Kind == schema.FileDescriptor || t.Kind == schema.ParcelFileDescriptor:
		reference(d, binder.KindFile, d.p.ReadFile, d.NameFile)
	default:
		d.scalar(t.Kind)
	}
}

// reference appends the name of an object or a file.
func reference[T any](d *decoder, kind binder.Kind, read func() T, name func(T) string) {
	if name == nil && d.p.NextKind() == kind {
		d.p.Skip()
		d.text("<" + kind.String() + ">")
	} else if v := read(); d.p.Err() == nil {
		d.text(name(v))
	}
}

func (d *decoder) entries(elem *schema.Type) {
	d.items("{}", d.p.ReadMapLen(), func(int) {
		d.key(d.p.ReadString())
		d.value(elem)
	})
}

// parcelable shows the fields that were sent and that the schema knows.
func (d *decoder) parcelable(decl *schema.Decl) {
	if !d.p.Enter() {
		return
	}
	defer d.p.Leave()
	sent := d.p.ReadArrayLen()
	d.fields(decl.Fields[:min(sent, len(decl.Fields))])
	for ; sent > len(decl.Fields) && d.p.Err() == nil; sent-- {
		d.p.Skip()
	}
}

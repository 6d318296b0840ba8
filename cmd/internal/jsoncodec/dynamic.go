package jsoncodec

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
	"github.com/gobinder/gobinder/internal/schema"
)

var (
	dynamicType = of(schema.Dynamic)
	opaqueType  = unstructured("Opaque")
	holderDecl  = &schema.Decl{Name: "a ParcelableHolder", Fields: []*schema.Field{
		{Name: "name", Type: of(schema.String)}, {Name: "value", Type: opaqueType},
	}}
)

// leafTypes have their own kind on the wire, and a tag only in JSON.
var leafTypes = map[string]*schema.Type{
	"long": of(schema.Long), "float": of(schema.Float), "double": of(schema.Double), "byte[]": arrayOf(of(schema.Byte)),
	"IBinder": of(schema.Binder), "ParcelFileDescriptor": of(schema.ParcelFileDescriptor),
}

var leafTags = map[binder.Kind]string{
	binder.KindFloat32: "float", binder.KindBytes: "byte[]", binder.KindObject: "IBinder", binder.KindFile: "ParcelFileDescriptor",
}

// taggedTypes have a tag on the wire too, the one that package aidl gives them.
var taggedTypes = map[string]*schema.Type{
	"byte": of(schema.Byte), "char": of(schema.Char), "int": of(schema.Int),
	"boolean[]": arrayOf(of(schema.Boolean)), "char[]": arrayOf(of(schema.Char)), "int[]": arrayOf(of(schema.Int)),
	"long[]": arrayOf(of(schema.Long)), "float[]": arrayOf(of(schema.Float)), "double[]": arrayOf(of(schema.Double)),
	"String[]": arrayOf(of(schema.String)), "List": arrayOf(dynamicType), "Map": {Kind: schema.Map, Elem: dynamicType},
	"Bundle": unstructured(schema.BundleName), "PersistableBundle": unstructured(schema.PersistableBundleName),
	"Parcelable": of(schema.Holder), "Opaque": opaqueType,
}

func of(kind schema.Kind) *schema.Type       { return &schema.Type{Kind: kind} }
func arrayOf(elem *schema.Type) *schema.Type { return &schema.Type{Kind: schema.Array, Elem: elem} }

func unstructured(name string) *schema.Type {
	return &schema.Type{Kind: schema.Named, Name: name, Decl: &schema.Decl{Kind: schema.Parcelable, Name: name, Bodyless: true}}
}

func isBundle(t *schema.Type) bool { return t.Decl != nil && t.Decl.IsBundle() }
func isOpaque(t *schema.Type) bool { return t.Is(schema.Parcelable) && t.Decl.Bodyless && !isBundle(t) }

// typed splits {"TYPE": value}. The tag of an array is "List", and of anything else "".
func typed(value any) (tag string, inner any) {
	if object, ok := value.(map[string]any); ok && len(object) == 1 {
		for tag, inner := range object {
			return tag, inner
		}
	} else if _, ok := value.([]any); ok {
		return "List", value
	}
	return "", value
}

func (e encoder) dynamic(value any) error {
	tag, inner := typed(value)
	t := taggedTypes[tag]
	if t == nil {
		return e.leaf(value, slices.Collect(maps.Keys(taggedTypes)))
	}
	e.p.WriteArrayLen(2)
	e.p.WriteString(tag)
	return e.nested(func() error { return e.value(t, inner) })
}

func (e encoder) opaque(value any) error {
	switch tag, inner := typed(value); tag {
	case "List":
		return e.nested(func() error { return e.list(arrayOf(opaqueType), inner) })
	case "entries":
		return e.nested(func() error { return e.opaqueMap(inner) })
	case "time":
		return e.time(inner)
	case "extension":
		return e.extension(inner)
	}
	return e.leaf(value, []string{"entries", "time", "extension"})
}

func (e encoder) opaqueMap(value any) error {
	entries, err := as[[]any](value, "an array of [key, value]")
	if err != nil {
		return err
	}
	e.p.WriteMapLen(len(entries))
	for _, entry := range entries {
		pair, _ := entry.([]any)
		if len(pair) != 2 {
			return mismatch("[key, value]", entry)
		}
		if err := cmp.Or(e.value(opaqueType, pair[0]), e.value(opaqueType, pair[1])); err != nil {
			return err
		}
	}
	return nil
}

// leaf writes a value that has no tag on the wire. The other tags are for the error.
func (e encoder) leaf(value any, otherTags []string) error {
	switch v := value.(type) {
	case bool:
		return e.scalar(schema.Boolean, v)
	case string:
		return e.scalar(schema.String, v)
	case json.Number:
		if n, err := strconv.ParseUint(string(v), 10, 64); err == nil {
			e.p.WriteUint64(n)
			return nil
		} else if strings.ContainsAny(string(v), ".eE") {
			return e.scalar(schema.Double, v)
		}
		return e.scalar(schema.Long, v)
	}
	if tag, inner := typed(value); leafTypes[tag] != nil {
		return e.value(leafTypes[tag], inner)
	}
	tags := slices.AppendSeq(otherTags, maps.Keys(leafTypes))
	slices.Sort(tags)
	return mismatch(`{"TYPE": value}, with one of the types `+strings.Join(tags, ", "), value)
}

func (d *decoder) typed(tag string, value func()) {
	d.items("{}", 1, func(int) {
		d.key(tag)
		value()
	})
}

func (d *decoder) dynamic() {
	if d.p.NextKind() != binder.KindArray {
		d.leaf()
		return
	}
	n, tag := d.p.ReadArrayLen(), d.p.ReadString()
	t := taggedTypes[tag]
	if n != 2 || t == nil {
		d.p.Fail(fmt.Errorf("%w: a dynamic value has the unknown type %.40q", binder.ErrBadType, tag))
	}
	if !d.p.Enter() {
		return
	}
	defer d.p.Leave()
	if tag == "List" {
		d.value(t)
	} else {
		d.typed(tag, func() { d.value(t) })
	}
}

func (d *decoder) opaque() {
	kind := d.p.NextKind()
	if kind == binder.KindInvalid {
		d.extension()
		return
	}
	if kind != binder.KindArray && kind != binder.KindMap {
		d.leaf()
		return
	}
	if !d.p.Enter() {
		return
	}
	defer d.p.Leave()
	elem := func(int) { d.opaque() }
	if kind == binder.KindArray {
		d.items("[]", d.p.ReadArrayLen(), elem)
	} else {
		d.typed("entries", func() { d.items("[]", d.p.ReadMapLen(), func(int) { d.items("[]", 2, elem) }) })
	}
}

func (d *decoder) leaf() {
	if tag := leafTags[d.p.NextKind()]; tag != "" {
		d.typed(tag, func() { d.value(leafTypes[tag]) })
		return
	}
	switch v := aidl.ReadValue(d.p).(type) {
	case nil:
		d.raw("null")
	case string:
		d.text(v)
	case float64:
		if isFinite(v) {
			d.float(v, 64)
		} else {
			d.typed("double", func() { d.float(v, 64) })
		}
	default: // a boolean or an integer
		d.out = fmt.Append(d.out, v)
	}
}

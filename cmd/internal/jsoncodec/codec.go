// Package jsoncodec converts between JSON and the parcels of any method, given only its schema.
//
//	AIDL                   JSON
//	byte, int, long        a number, with all its digits; also read from a string, which may be "0x..."
//	float, double          a number, or "NaN", "Infinity", "-Infinity"
//	char                   a string of one character; a number for half a surrogate pair
//	enum                   the member's name, or a number
//	byte[]                 base64; also read from an array of numbers
//	array, List, Map       an array or an object
//	parcelable             an object; a field that is left out has its default
//	union                  {"field": value}
//	object, file           a string, which the Codec's functions interpret
//	ParcelableHolder       null, or {"name": "a.b.C", "value": opaque}
//	Bundle, raw Map, List  an object or an array of dynamic values
//	dynamic value          null, a boolean, a string, a long, a double (written with a point), an array for a List,
//	                       or {"TYPE": value}, as in {"int": 5}, {"String[]": ["a"]} and {"Bundle": {...}}
//	opaque value           the same, but of the types only those that are kinds on the wire, and a map is
//	                       {"entries": [[key, value], ...]}; besides, {"time": "2006-01-02T15:04:05Z"}, and
//	                       {"extension": [type, base64]} for MessagePack's other extensions
//
// A request is an object of the arguments by name, or an array of them in order. An out array stands for its
// length. A reply is the result, or null; with out arguments, it is an object of those and of "return".
package jsoncodec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/schema"
)

// maxSize bounds what one conversion produces, in bytes, whatever a peer's schema says.
const maxSize = 128 << 20

// A Codec says how objects and files appear in JSON. The zero Codec takes only null for them, and shows them as
// "<object>" and "<file>" without touching them, which suits a traced parcel, whose tables are absent.
type Codec struct {
	// FindObject and FindFile return what a string stands for. The parcel takes its own reference to it.
	FindObject func(name string) (binder.Object, error)
	FindFile   func(name string) (*os.File, error)
	// NameObject and NameFile own what was read, and return the string to show.
	NameObject func(binder.Object) string
	NameFile   func(*os.File) string
}

// Flags returns the flags that a call of m needs.
func Flags(iface *schema.Decl, m *schema.Method) binder.Flags {
	var flags binder.Flags
	if m.Oneway {
		flags |= binder.FlagOneway
	}
	if iface.Sensitive {
		flags |= binder.FlagClearBuf
	}
	return flags
}

// EncodeRequest returns the parcel for a call of m. Empty text stands for no arguments. An out argument or a
// nullable one may be left out.
func (c Codec) EncodeRequest(iface *schema.Decl, m *schema.Method, text []byte) (*binder.Parcel, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		text = []byte("{}")
	}
	value, err := parse(text)
	if err != nil {
		return nil, err
	}
	fields := requestFields(m)
	if list, ok := value.([]any); ok {
		if len(list) > len(fields) {
			return nil, fmt.Errorf("%s takes %d arguments, not %d", m.Name, len(fields), len(list))
		}
		named := map[string]any{}
		for i, arg := range list {
			named[fields[i].Name] = arg
		}
		value = named
	}
	data := binder.NewRequest(iface.Descriptor, m.Name)
	if err := (encoder{c, data}).sequence(fields, value); err != nil {
		data.Release()
		return nil, err
	}
	return data, nil
}

// DecodeRequest reads a whole request, from its interface token on.
func (c Codec) DecodeRequest(iface *schema.Decl, m *schema.Method, data *binder.Parcel) (json.RawMessage, error) {
	if err := data.EnforceInterface(iface.Descriptor); err != nil {
		return nil, err
	}
	d := &decoder{Codec: c, p: data}
	d.fields(requestFields(m))
	if err := data.EndArguments(); err != nil {
		return nil, err
	}
	return d.out, nil
}

// EncodeReply writes m's result and out arguments.
func (c Codec) EncodeReply(m *schema.Method, text []byte, reply *binder.Parcel) error {
	value, err := parse(text)
	if err != nil {
		return err
	}
	if fields := replyFields(m); fields != nil {
		return encoder{c, reply}.sequence(fields, value)
	}
	return encoder{c, reply}.value(m.Result, value)
}

// DecodeReply reads m's result and out arguments. The reply to a oneway call is nil.
func (c Codec) DecodeReply(m *schema.Method, reply *binder.Parcel) (json.RawMessage, error) {
	if reply == nil {
		return json.RawMessage("null"), nil
	}
	d := &decoder{Codec: c, p: reply}
	if fields := replyFields(m); fields != nil {
		d.fields(fields)
	} else {
		d.value(m.Result)
	}
	if err := reply.Err(); err != nil {
		return nil, err
	}
	return d.out, nil
}

// requestFields returns what a request holds. An argument that does not travel in it is void.
func requestFields(m *schema.Method) []*schema.Field {
	fields := make([]*schema.Field, len(m.Args))
	for i, a := range m.Args {
		fields[i] = &schema.Field{Name: a.Name, Type: a.Type}
		switch {
		case a.Direction != schema.Out:
		case a.Type.Kind == schema.Array:
			fields[i].Type, fields[i].Default = &schema.Type{Kind: schema.Int, Nullable: a.Type.Nullable}, &schema.Value{}
		default:
			fields[i].Type = &schema.Type{Kind: schema.Void}
		}
	}
	return fields
}

// replyFields returns what a reply holds, or nil if that is only the result.
func replyFields(m *schema.Method) []*schema.Field {
	var fields []*schema.Field
	for _, a := range m.Args {
		if a.Direction != schema.In {
			fields = append(fields, &schema.Field{Name: a.Name, Type: a.Type})
		}
	}
	if fields == nil {
		return nil
	}
	return slices.Insert(fields, 0, &schema.Field{Name: "return", Type: m.Result})
}

func parse(text []byte) (any, error) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	var value any
	err := d.Decode(&value)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf(`not valid JSON at byte %d: %w; names and strings need double quotes, and the shell needs single ones around the whole`, syntax.Offset, err)
	}
	if err != nil {
		return nil, fmt.Errorf("not valid JSON: it ends too soon: %w", err)
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("not valid JSON: more text follows the value")
	}
	return value, nil
}

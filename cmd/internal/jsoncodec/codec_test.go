package jsoncodec_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/schema"
)

// The tests of package aidlgen hold the codec against generated code, for every type. These cover what people type.

// document has one method, f(in TYPE v), and the types that TYPE may name.
func document(argType string) string {
	return fmt.Sprintf(`{"format":1,"types":[
{"kind":"interface","name":"I","descriptor":"I","methods":[{"name":"f","code":1,"result":{"kind":"void"},
 "args":[{"name":"v","direction":"in","type":%s},{"name":"room","direction":"out","type":{"kind":"array","elem":{"kind":"int"}}}]}]},
{"kind":"enum","name":"Size","backing":"byte","members":[{"name":"S","value":0},{"name":"L","value":1}]},
{"kind":"parcelable","name":"Order","fields":[{"name":"n","type":{"kind":"int"},"default":{"int":1}},
 {"name":"sizes","type":{"kind":"fixed","len":2,"elem":{"kind":"named","name":"Size"}}},{"name":"pay","type":{"kind":"named","name":"Pay"}}]},
{"kind":"union","name":"Pay","fields":[{"name":"cash","type":{"kind":"long"}},{"name":"card","type":{"kind":"String"}}]},
{"kind":"parcelable","name":"Loop","fields":[{"name":"self","type":{"kind":"named","name":"Loop"}}]},
{"kind":"parcelable","name":"When","bodyless":true},
{"kind":"parcelable","name":"android.os.Bundle","bodyless":true}]}`, argType)
}

func typeOf(name string) string {
	if elem, ok := strings.CutSuffix(name, "[]"); ok {
		return `{"kind":"array","elem":` + typeOf(elem) + "}"
	}
	if slices.Contains([]string{"Size", "Order", "Pay", "Loop", "When", schema.BundleName}, name) {
		return `{"kind":"named","name":"` + name + `"}`
	}
	return `{"kind":"` + name + `"}`
}

// roundTrip encodes a request, and decodes it as a tracer would: without its tables.
func roundTrip(c jsoncodec.Codec, s *schema.Schema, m *schema.Method, text string) (string, error) {
	data, err := c.EncodeRequest(s.Interface, m, []byte(text))
	if err != nil {
		return "", err
	}
	defer data.Release()
	traced := binder.ParcelOf(data.Bytes())
	defer traced.Release()
	shown, err := jsoncodec.Codec{}.DecodeRequest(s.Interface, m, traced)
	return string(shown), err
}

func TestWhatPeopleType(t *testing.T) {
	codec := jsoncodec.Codec{
		FindObject: func(name string) (binder.Object, error) {
			if name != "known" {
				return nil, errors.New("no such service")
			}
			return binder.NewLocal("token", nil), nil
		},
		FindFile: func(string) (*os.File, error) { return os.Stdin, nil },
	}
	// A wanted text that starts with ! is the start of an error.
	for _, c := range []struct{ argType, typed, want string }{
		{"long", `[9223372036854775807]`, `9223372036854775807`},
		{"long", `{"v": "-9007199254740993"}`, `-9007199254740993`},
		{"int", `["0x10"]`, `16`},
		{"float", `[16777217]`, `1.6777216e+07`},
		{"byte[]", `[[255, -1, 0]]`, `"//8A"`},
		{"String", `["\u001b[2J\u009b\u202e é"]`, `"\u001b[2J\u009b\u202e é"`},
		{"Size[]", `[["L", 0, 9]]`, `["L","S",9]`},
		{"Order", `[{}]`, `{"n":1,"sizes":["S","S"],"pay":{"cash":0}}`},
		{"android.os.Bundle", `[{"a": 1, "b": 1.0, "c": {"int": 1}, "d": [null], "e": {"long": "2"}}]`, `{"a":1,"b":1.0,"c":{"int":1},"d":[null],"e":2}`},
		{"When", `[{"time": "2001-02-03T04:05:06.5+01:00"}]`, `{"time":"2001-02-03T03:05:06.5Z"}`},
		{"When", `[{"extension": [-1, "AAAAAQ=="]}]`, `{"time":"1970-01-01T00:00:01Z"}`},
		{"When", `[[{"extension": [-1, "AAAA"]}, {"extension": [9, ""]}]]`, `[{"extension":[-1,"AAAA"]},{"extension":[9,""]}]`},
		{"IBinder", `["known"]`, `"<object>"`},
		{"ParcelFileDescriptor", `["-"]`, `"<file>"`},

		{"int", ``, `!v: missing: a value of type int is needed`},
		{"int", `[1, 2, 3]`, `!f takes 2 arguments, not 3`},
		{"int", `[1] x`, `!not valid JSON`},
		{"int", `5`, `!expected an object or an array`},
		{"int", `{"w": 1}`, `!unknown name "w"; the names here are [v, room]`},
		{"int", `[2147483648]`, `!v: expected an integer from -2147483648 to 2147483647`},
		{"int", `[1.5]`, `!v: expected an integer`},
		{"String", `[null]`, `!v: expected a string, found null`},
		{"String", `[{"a": 1}]`, `!v: expected a string, found {"a":1}`},
		{"char", `["😀"]`, `!v: expected one character`},
		{"Order[]", `[[{}, {"sizes": ["S", "XL"]}]]`, `!v[1].sizes[1]: expected a number that fits byte, or one of S, L`},
		{"Order", `[{"sizes": []}]`, `!v.sizes: expected 2 elements, found 0`},
		{"Pay", `[{"cash": 1, "card": ""}]`, `!v: expected an object with one field`},
		{"android.os.Bundle", `[{"a": {"b": 1}}]`, `!v["a"]: expected {"TYPE": value}`},
		{"IBinder", `["other"]`, `!v: no such service`},
		{"When", `[{"time": "noon"}]`, `!v: expected a time such as`},
		{"When", `[{"extension": [1, "AAAAAQ=="]}]`, `!v: bad value: an extension of type 1`},
		{"Loop", `[{}]`, `!v.self.self`},
	} {
		s, err := schema.Parse(document(typeOf(c.argType)))
		if err != nil {
			t.Fatal(err)
		}
		got, err := roundTrip(codec, s, s.Method("f"), c.typed)
		if start, isError := strings.CutPrefix(c.want, "!"); isError && (err == nil || !strings.HasPrefix(err.Error(), start)) ||
			!isError && got != `{"v":`+c.want+`,"room":0}` {
			t.Errorf("%s %s: got %s, %v; want %s", c.argType, c.typed, got, err, c.want)
		}
	}
}

// FuzzCodec holds that no schema, JSON or parcel from outside causes a panic or gives invalid JSON.
func FuzzCodec(f *testing.F) {
	f.Add(document(typeOf("Order[]")), `[[{"pay": {"card": "x"}}]]`, []byte("\xa1I\x91\x94\x01\x92\x00\x01\x92\x00\x05\xc0\x00"))
	f.Add(document(typeOf("android.os.Bundle")), `[{"a": {"Opaque": {"entries": [[1, 2.0]]}}}]`, []byte("\xa1I\x81\xa1a\x92\xa4List\x91\xcb\x7f\xf8\x00\x00\x00\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, text, typed string, parcel []byte) {
		s, err := schema.Parse(text)
		if err != nil {
			return
		}
		if s.String() == "" {
			t.Error("the schema prints as nothing")
		}
		for _, m := range s.Interface.Methods {
			request, reply := binder.ParcelOf(parcel), binder.ParcelOf(parcel)
			fromText, _ := roundTrip(jsoncodec.Codec{}, s, m, typed)
			fromRequest, _ := jsoncodec.Codec{}.DecodeRequest(s.Interface, m, request)
			fromReply, _ := jsoncodec.Codec{}.DecodeReply(m, reply)
			request.Release()
			reply.Release()
			for _, shown := range [][]byte{[]byte(fromText), fromRequest, fromReply} {
				if len(shown) > 0 && !json.Valid(shown) {
					t.Errorf("not JSON: %s", shown)
				}
			}
		}
	})
}

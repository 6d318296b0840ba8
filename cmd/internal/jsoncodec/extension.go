package jsoncodec

import (
	"encoding/base64"
	"encoding/json"
	"strconv"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gobinder/gobinder/binder/aidl"
)

// timeExtension is MessagePack's own type for a time.
const timeExtension = -1

func (e encoder) time(value any) error {
	text, _ := value.(string)
	t, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		return mismatch(`a time such as "2006-01-02T15:04:05Z"`, value)
	}
	encoded, err := msgpack.Marshal(t)
	e.p.WriteEncoded(encoded)
	return err
}

func (e encoder) extension(value any) error {
	if pair, _ := value.([]any); len(pair) == 2 {
		number, _ := pair[0].(json.Number)
		text, isText := pair[1].(string)
		typ, typeErr := strconv.ParseInt(string(number), 10, 8)
		data, dataErr := base64.StdEncoding.DecodeString(text)
		if isText && typeErr == nil && dataErr == nil {
			aidl.Opaque{Value: aidl.Extension{Type: int8(typ), Data: data}}.WriteParcel(e.p)
			return nil
		}
	}
	return mismatch(`[TYPE, "base64"], with a type from -128 to 127`, value)
}

func (d *decoder) extension() {
	start := len(d.p.Bytes()) - d.p.Remaining()
	var opaque aidl.Opaque
	opaque.ReadParcel(d.p)
	extension, ok := opaque.Value.(aidl.Extension)
	if !ok {
		return // the parcel has failed
	}
	var t time.Time
	if extension.Type == timeExtension && msgpack.Unmarshal(d.p.Bytes()[start:], &t) == nil {
		// A year beyond 9999 has no such text.
		if text, err := t.UTC().MarshalText(); err == nil {
			d.typed("time", func() { d.text(string(text)) })
			return
		}
	}
	d.typed("extension", func() {
		d.raw("[" + strconv.Itoa(int(extension.Type)) + `,"` + base64.StdEncoding.EncodeToString(extension.Data) + `"]`)
	})
}

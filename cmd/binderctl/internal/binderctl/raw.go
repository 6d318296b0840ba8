package binderctl

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/schema"
)

// anyValue returns a parcelable of unknown layout, which the codec converts by
// the kinds on the wire. So its "reply" is one value of a parcel without a schema.
var anyValue = &schema.Method{Result: &schema.Type{
	Kind: schema.Named, Decl: &schema.Decl{Kind: schema.Parcelable, Bodyless: true},
}}

// writeRaw appends the elements of a JSON array to p.
func writeRaw(codec jsoncodec.Codec, text []byte, p *binder.Parcel) error {
	var values []json.RawMessage
	if len(text) > 0 {
		if err := json.Unmarshal(text, &values); errors.As(err, new(*json.UnmarshalTypeError)) {
			return errors.New("a raw call takes a JSON array of values")
		} else if err != nil {
			return fmt.Errorf("not valid JSON: %w", err)
		}
	}
	for i, value := range values {
		if err := codec.EncodeReply(anyValue, value, p); err != nil {
			return fmt.Errorf("[%d]: %w", i, err)
		}
	}
	return nil
}

// readRaw returns what is left of p as a JSON array.
func readRaw(codec jsoncodec.Codec, p *binder.Parcel) (json.RawMessage, error) {
	text := []byte("[")
	for p != nil && p.Remaining() > 0 {
		value, err := codec.DecodeReply(anyValue, p)
		if err != nil {
			return nil, err
		}
		if len(text) > 1 {
			text = append(text, ',')
		}
		text = append(text, value...)
	}
	return append(text, ']'), nil
}

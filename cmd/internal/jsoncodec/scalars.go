package jsoncodec

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/internal/schema"
)

var integerRanges = map[schema.Kind][2]int64{
	schema.Byte: {math.MinInt8, math.MaxInt8}, schema.Char: {0, math.MaxUint16},
	schema.Int: {math.MinInt32, math.MaxInt32}, schema.Long: {math.MinInt64, math.MaxInt64},
}

// numberText returns the digits of a number, which may be quoted, or "" for anything else.
func numberText(value any) string {
	switch v := value.(type) {
	case absent:
		return "0"
	case json.Number:
		return string(v)
	case string:
		return v
	}
	return ""
}

func integer(value any, limits [2]int64) (int64, error) {
	text, base := numberText(value), 10
	if strings.HasPrefix(strings.TrimPrefix(text, "-"), "0x") {
		base = 0
	}
	n, err := strconv.ParseInt(text, base, 64)
	if err != nil || n < limits[0] || n > limits[1] {
		return 0, mismatch(fmt.Sprintf("an integer from %d to %d", limits[0], limits[1]), value)
	}
	return n, nil
}

func (e encoder) scalar(kind schema.Kind, value any) error {
	switch kind {
	case schema.Boolean:
		b, err := as[bool](value, "true or false")
		e.p.WriteBool(b)
		return err
	case schema.String, schema.CharSequence:
		s, err := as[string](value, "a string")
		e.p.WriteString(s)
		return err
	case schema.Float, schema.Double:
		return e.float(kind, value)
	case schema.Char:
		if s, ok := value.(string); ok {
			units := utf16.Encode([]rune(s))
			if len(units) != 1 {
				return mismatch("one character of 16 bits", value)
			}
			e.p.WriteUint16(units[0])
			return nil
		}
	}
	n, err := integer(value, integerRanges[kind])
	e.p.WriteInt64(n)
	return err
}

func (e encoder) float(kind schema.Kind, value any) error {
	var (
		f   float64
		err error
	)
	if kind == schema.Float {
		f, err = strconv.ParseFloat(numberText(value), 32)
		e.p.WriteFloat32(float32(f))
	} else {
		f, err = strconv.ParseFloat(numberText(value), 64)
		e.p.WriteFloat64(f)
	}
	if err != nil {
		return mismatch("a number that fits a "+string(kind), value)
	}
	return nil
}

func (e encoder) enum(d *schema.Decl, value any) error {
	var names []string
	for _, m := range d.Members {
		if value == m.Name {
			e.p.WriteInt64(m.Value)
			return nil
		}
		names = append(names, m.Name)
	}
	if e.scalar(d.Backing, value) != nil {
		return mismatch(fmt.Sprintf("a number that fits %s, or one of %.500s", d.Backing, strings.Join(names, ", ")), value)
	}
	return nil
}

func (e encoder) bytes(t *schema.Type, value any) error {
	const wanted = "base64 or an array of numbers"
	var data []byte
	switch v := value.(type) {
	case absent:
		if t.Len > maxSize {
			return binder.ErrTooLarge
		}
		data = make([]byte, t.Len)
	case string:
		var err error
		if data, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(v, "=")); err != nil {
			return mismatch(wanted, value)
		}
	case []any:
		for i, elem := range v {
			n, err := integer(elem, [2]int64{math.MinInt8, math.MaxUint8})
			if err != nil {
				return within(fmt.Sprintf("[%d]", i), err)
			}
			data = append(data, byte(n))
		}
	default:
		return mismatch(wanted, value)
	}
	e.p.WriteBytes(data)
	return checkLength(t, len(data))
}

func (d *decoder) integer(kind schema.Kind) int64 {
	switch kind {
	case schema.Byte:
		return int64(d.p.ReadInt8())
	case schema.Int:
		return int64(d.p.ReadInt32())
	}
	return d.p.ReadInt64()
}

func (d *decoder) scalar(kind schema.Kind) {
	switch kind {
	case schema.Boolean:
		d.out = strconv.AppendBool(d.out, d.p.ReadBool())
	case schema.String, schema.CharSequence:
		d.text(d.p.ReadString())
	case schema.Float:
		d.float(float64(d.p.ReadFloat32()), 32)
	case schema.Double:
		d.float(d.p.ReadFloat64(), 64)
	case schema.Char:
		if unit := rune(d.p.ReadUint16()); utf16.IsSurrogate(unit) {
			d.out = strconv.AppendInt(d.out, int64(unit), 10)
		} else {
			d.text(string(unit))
		}
	default:
		d.out = strconv.AppendInt(d.out, d.integer(kind), 10)
	}
}

func (d *decoder) float(f float64, bits int) {
	text := strconv.FormatFloat(f, 'g', -1, bits)
	switch {
	case !isFinite(f):
		d.text(strings.Replace(strings.TrimPrefix(text, "+"), "Inf", "Infinity", 1))
	case strings.ContainsAny(text, ".e"):
		d.raw(text)
	default:
		d.raw(text + ".0")
	}
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

func (d *decoder) enum(decl *schema.Decl) {
	n := d.integer(decl.Backing)
	for _, m := range decl.Members {
		if m.Value == n {
			d.text(m.Name)
			return
		}
	}
	d.out = strconv.AppendInt(d.out, n, 10)
}

func (d *decoder) bytes(t *schema.Type) {
	data := d.p.ReadBytes()
	d.expectLength(t, len(data))
	d.out = append(base64.StdEncoding.AppendEncode(append(d.out, '"'), data), '"')
}

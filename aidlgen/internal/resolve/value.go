package resolve

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// A value is the result of an expression. Its kind is that of the expression, whatever it is assigned to.
type value struct {
	kind    schema.Kind
	integer int64  // of an integer, a boolean or a char
	text    string // of a String; of a Float or Double, its digits, so that it is rounded only once
}

var integerWidth = map[schema.Kind]int{schema.Byte: 8, schema.Int: 32, schema.Long: 64}

func boolean(b bool) value {
	if b {
		return value{kind: schema.Boolean, integer: 1}
	}
	return value{kind: schema.Boolean}
}

func (v value) isInteger() bool  { return v.kind == schema.Boolean || integerWidth[v.kind] != 0 }
func (v value) isFloating() bool { return v.kind == schema.Float || v.kind == schema.Double }

func (v value) String() string {
	if v.isFloating() {
		return fmt.Sprintf("the %s %s", v.kind, v.text)
	}
	return schema.Value{Int: v.integer, Text: v.text}.Literal(&schema.Type{Kind: v.kind})
}

// wrap reinterprets the low bits of n as a signed number.
func wrap(n int64, width int) int64 { return n << (64 - width) >> (64 - width) }

func fits(n int64, width int) bool { return wrap(n, width) == n }

func narrowestType(n int64) schema.Kind {
	switch {
	case fits(n, 8):
		return schema.Byte
	case fits(n, 32):
		return schema.Int
	}
	return schema.Long
}

var (
	integerLiteral  = regexp.MustCompile(`^(?:0[xX]([[:xdigit:]]+(?:_[[:xdigit:]]+)*)|(\d+(?:_\d+)*))([lL]|u8|u32|u64)?$`)
	floatingLiteral = regexp.MustCompile(`^(\d*\.)?\d+([eE][-+]?\d+)?f?$`)
	unsignedKinds   = map[string]schema.Kind{"u8": schema.Byte, "u32": schema.Int, "u64": schema.Long}
)

func parseNumber(text string) (value, error) {
	if match := integerLiteral.FindStringSubmatch(text); match != nil {
		return parseInteger(match[1], match[2], match[3])
	}
	if !floatingLiteral.MatchString(text) {
		return value{}, errors.New("malformed number")
	}
	if digits, single := strings.CutSuffix(text, "f"); single {
		return value{kind: schema.Float, text: digits}, nil
	}
	return value{kind: schema.Double, text: text}, nil
}

// parseInteger takes the digits in either hex or decimal.
func parseInteger(hex, decimal, suffix string) (value, error) {
	base := 10
	if hex != "" {
		base = 16
	}
	n, err := strconv.ParseUint(strings.ReplaceAll(hex+decimal, "_", ""), base, 64)
	kind, unsigned := unsignedKinds[suffix]
	switch {
	case hex != "" && (suffix == "" || suffix == "u64"): // Android ignores this suffix on a hex number
		if kind = schema.Long; n>>32 == 0 {
			kind = schema.Int
		}
	case unsigned:
	case hex == "" && n>>63 != 0:
		err = strconv.ErrRange
	case suffix != "":
		kind = schema.Long
	default:
		kind = narrowestType(int64(n))
	}
	if err != nil || n>>integerWidth[kind] != 0 {
		return value{}, errors.New("the number is too big")
	}
	return value{kind: kind, integer: wrap(int64(n), integerWidth[kind])}, nil
}

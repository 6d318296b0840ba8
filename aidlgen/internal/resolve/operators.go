package resolve

import (
	"errors"
	"fmt"
	"math/big"
	"math/bits"
	"strings"

	"github.com/gobinder/gobinder/internal/schema"
)

// MaxStringLength bounds a string that "+" builds, in bytes.
const MaxStringLength = 64 << 10

func unary(operator string, v value) (value, error) {
	switch {
	case operator == "+" && (v.isInteger() || v.isFloating()):
		return v, nil
	case operator == "-" && v.isFloating():
		v.text = strings.TrimPrefix("-"+v.text, "--")
		return v, nil
	case !v.isInteger():
		return v, fmt.Errorf("operator %s is not defined for %s", operator, v)
	case operator == "!": // unlike in C, the operand's type stays
		return value{kind: v.kind, integer: boolean(v.integer == 0).integer}, nil
	case v.kind == schema.Boolean && operator == "-" && v.integer != 0:
		return v, nil // Android works in a bool, where -true is true and -false overflows
	case v.kind == schema.Boolean:
		return v, fmt.Errorf("operator %s is not defined for %s", operator, v)
	case operator == "~":
		return value{kind: v.kind, integer: ^v.integer}, nil
	}
	return checked(v.kind, new(big.Int).Neg(big.NewInt(v.integer)))
}

// binary works in 32 bits, or in 64 if either side has 64.
func binary(operator string, left, right value) (value, error) {
	if operator == "+" && left.kind == schema.String && right.kind == schema.String {
		if len(left.text)+len(right.text) > MaxStringLength {
			return value{}, fmt.Errorf("the string is longer than %d bytes", MaxStringLength)
		}
		return value{kind: schema.String, text: left.text + right.text}, nil
	}
	if !left.isInteger() || !right.isInteger() {
		return value{}, fmt.Errorf("operator %s is not defined for %s and %s", operator, left, right)
	}
	kind := schema.Int
	if left.kind == schema.Long || right.kind == schema.Long {
		kind = schema.Long
	}
	a, b := left.integer, right.integer
	switch operator {
	case "||":
		return boolean(a != 0 || b != 0), nil
	case "&&":
		return boolean(a != 0 && b != 0), nil
	case "==":
		return boolean(a == b), nil
	case "!=":
		return boolean(a != b), nil
	case "<":
		return boolean(a < b), nil
	case ">":
		return boolean(a > b), nil
	case "<=":
		return boolean(a <= b), nil
	case ">=":
		return boolean(a >= b), nil
	case "<<", ">>":
		return shift(kind, a, b, operator == "<<")
	case "/", "%":
		if b == 0 {
			return value{}, errors.New("division by zero")
		}
		if b == -1 && a == -1<<(integerWidth[kind]-1) { // even the remainder, since the quotient overflows
			return value{}, overflowError{kind}
		}
	}
	return checked(kind, arithmetic[operator](new(big.Int), big.NewInt(a), big.NewInt(b)))
}

var arithmetic = map[string]func(z, x, y *big.Int) *big.Int{
	"+": (*big.Int).Add, "-": (*big.Int).Sub, "*": (*big.Int).Mul, "/": (*big.Int).Quo, "%": (*big.Int).Rem,
	"&": (*big.Int).And, "|": (*big.Int).Or, "^": (*big.Int).Xor,
}

func checked(kind schema.Kind, exact *big.Int) (value, error) {
	if !exact.IsInt64() || !fits(exact.Int64(), integerWidth[kind]) {
		return value{}, overflowError{kind}
	}
	return value{kind: kind, integer: exact.Int64()}, nil
}

// shift may move a bit into the sign, but not beyond it. A negative count reverses the direction.
func shift(kind schema.Kind, n, count int64, left bool) (value, error) {
	width := int64(integerWidth[kind])
	switch {
	case n < 0:
		return value{}, errors.New("a negative number cannot be shifted")
	case count <= -width || count >= width:
		return value{}, overflowError{kind}
	case count < 0:
		count, left = -count, !left
	}
	if !left {
		return value{kind: kind, integer: n >> count}, nil
	}
	if int64(bits.Len64(uint64(n)))+count > width {
		return value{}, overflowError{kind}
	}
	return value{kind: kind, integer: wrap(n<<count, int(width))}, nil
}

type overflowError struct{ kind schema.Kind }

func (e overflowError) Error() string {
	return fmt.Sprintf("the result overflows %d bits", integerWidth[e.kind])
}

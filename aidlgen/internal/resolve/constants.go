package resolve

import (
	"errors"
	"maps"
	"slices"
	"strconv"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// MaxEvalDepth bounds the operators and references that lead to one value.
const MaxEvalDepth = 10_000

// A constant is a const or an enum member. It is folded when first needed, so references may point forwards.
type constant struct {
	scope   *symbol
	written *syntax.Variable
	// An enum member with no value of its own is base plus offset, or just offset if base is nil.
	base   *constant
	offset int64

	started, finished, ok bool
	value                 value
}

func (r *resolver) declareConstants(s *symbol) {
	seen := r.newNames("constant")
	var base *constant
	offset := int64(0)
	for _, written := range slices.Concat(s.syntax.Members, s.syntax.Consts) {
		c := &constant{scope: s, written: written, base: base, offset: offset}
		if offset++; written.Value != nil {
			base, offset = c, 1
		}
		if seen.add(written.Name) {
			s.constants[written.Name.Text] = c
		}
	}
}

// valueOf folds c. Like the other methods here, it returns false once an error is reported.
func (r *resolver) valueOf(c *constant, usedAt diag.Pos) (value, bool) {
	switch {
	case c.finished:
	case c.started:
		r.errs.Add(usedAt, "the value of %s depends on itself", c.written.Name.Text)
	default:
		c.started = true
		c.value, c.ok = r.fold(c)
		c.finished = true
	}
	return c.value, c.ok
}

func (r *resolver) fold(c *constant) (value, bool) {
	if c.written.Value != nil {
		return r.eval(c.scope, c.written.Value)
	}
	offset := value{kind: narrowestType(c.offset), integer: c.offset}
	if c.base == nil {
		return offset, true
	}
	base, ok := r.valueOf(c.base, c.written.Name.Pos)
	if !ok {
		return base, false
	}
	v, err := binary("+", base, offset)
	return v, r.succeeded(c.written.Name.Pos, err)
}

// eval folds an expression. With no scope, it may not use references.
func (r *resolver) eval(scope *symbol, e *syntax.Expr) (value, bool) {
	r.evalDepth++
	defer func() { r.evalDepth-- }()
	if r.evalDepth > MaxEvalDepth {
		r.errs.Add(e.Pos, "the value depends on a chain of more than %d operators and references", MaxEvalDepth)
		return value{}, false
	}
	switch e.Kind {
	case syntax.Number:
		v, err := parseNumber(e.Text)
		return v, r.succeeded(e.Pos, err)
	case syntax.CharLiteral:
		return value{kind: schema.Char, integer: int64(e.Text[0])}, true
	case syntax.StringLiteral:
		return value{kind: schema.String, text: e.Text}, true
	case syntax.Keyword:
		return boolean(e.Text == "true"), true
	case syntax.Ident:
		return r.evalReference(scope, e)
	}
	if isArray(e) {
		r.errs.Add(e.Pos, "an array cannot be used here")
		return value{}, false
	}

	left, ok := r.eval(scope, e.Operands[0])
	if !ok {
		return left, false
	}
	if len(e.Operands) == 1 {
		v, err := unary(e.Text, left)
		return v, r.succeeded(e.Pos, err)
	}
	right, ok := r.eval(scope, e.Operands[1])
	if !ok {
		return right, false
	}
	v, err := binary(e.Text, left, right)
	return v, r.succeeded(e.Pos, err)
}

func isArray(e *syntax.Expr) bool { return e.Kind == syntax.Symbol && e.Text == "{" }

func (r *resolver) succeeded(at diag.Pos, err error) bool {
	if err == nil {
		return true
	}
	e := r.errs.Add(at, "%v", err)
	if errors.Is(err, overflowError{schema.Int}) {
		e.Fix("for 64 bits, give an operand the suffix L: the declared type plays no part")
	}
	return false
}

func (r *resolver) evalReference(scope *symbol, e *syntax.Expr) (value, bool) {
	c := r.reference(scope, e)
	if c == nil {
		return value{}, false
	}
	v, ok := r.valueOf(c, e.Pos)
	if ok && v.isFloating() {
		r.errs.Add(e.Pos, "a floating constant cannot be used by name").Fix("repeat its value")
		return v, false
	}
	return v, ok
}

// reference returns the constant that e names, or nil.
func (r *resolver) reference(scope *symbol, e *syntax.Expr) *constant {
	if scope == nil {
		r.errs.Add(e.Pos, "an annotation cannot refer to %s", e.Text).Fix("write the value itself")
		return nil
	}
	owner, name := scope, lastPart(e.Text)
	if name != e.Text {
		if owner = r.lookup(scope, syntax.Name{Pos: e.Pos, Text: qualifier(e.Text)}); owner == nil {
			return nil
		}
	}
	if c := owner.constants[name]; c != nil {
		return c
	}
	if missing := r.errs.Add(e.Pos, "%s has no constant %s", owner.Name, name); !r.errs.Full() {
		missing.Fix("%s", fixForMissingConstant(owner, name))
	}
	return nil
}

func fixForMissingConstant(owner *symbol, name string) string {
	if name == "null" {
		return "leave the value out: a @nullable field starts as null"
	}
	for outer := owner.parent; outer != nil; outer = outer.parent {
		if outer.constants[name] != nil {
			return "write " + outer.syntax.Name.Text + "." + name
		}
	}
	return suggest(name, slices.Collect(maps.Keys(owner.constants)))
}

// constantOfType folds e into a value of type t.
func (r *resolver) constantOfType(scope *symbol, e *syntax.Expr, t *schema.Type) (schema.Value, bool) {
	switch {
	case t.IsArray():
		return r.arrayConstant(scope, e, t)
	case t.Is(schema.Enum):
		return r.enumConstant(scope, e, t)
	case !t.IsPrimitive() && t.Kind != schema.String:
		r.errs.Add(e.Pos, "%s cannot have a default", t).Fix("leave the value out")
		return schema.Value{}, false
	}
	v, ok := r.eval(scope, e)
	if !ok {
		return schema.Value{}, false
	}
	return r.convert(v, t, e.Pos)
}

func (r *resolver) arrayConstant(scope *symbol, e *syntax.Expr, t *schema.Type) (schema.Value, bool) {
	var array schema.Value
	if !isArray(e) {
		r.errs.Add(e.Pos, "a value of type %s is written in braces", t)
		return array, false
	}
	if t.Kind == schema.FixedArray && len(e.Operands) != t.Len {
		r.errs.Add(e.Pos, "%s needs %d elements, not %d", t, t.Len, len(e.Operands))
		return array, false
	}
	for _, operand := range e.Operands {
		elem, ok := r.constantOfType(scope, operand, t.Elem)
		if !ok {
			return array, false
		}
		array.Elems = append(array.Elems, elem)
	}
	return array, true
}

func (r *resolver) enumConstant(scope *symbol, e *syntax.Expr, t *schema.Type) (schema.Value, bool) {
	if e.Kind == syntax.Ident && qualifier(e.Text) != "" {
		c := r.reference(scope, e)
		if c == nil {
			return schema.Value{}, false
		}
		if c.scope.Decl == t.Decl {
			v, ok := r.valueOf(c, e.Pos)
			return schema.Value{Int: v.integer, Text: c.written.Name.Text}, ok
		}
	}
	r.errs.Add(e.Pos, "the default must be a member of %s", t).Fix("write it as %s.MEMBER", lastPart(t.Name))
	return schema.Value{}, false
}

// convert checks that v suits t, which is a primitive or String.
func (r *resolver) convert(v value, t *schema.Type, at diag.Pos) (schema.Value, bool) {
	fix := ""
	switch width, integer := integerWidth[t.Kind]; {
	case t.Kind == schema.Boolean && v.isInteger():
		return schema.Value{Int: boolean(v.integer != 0).integer}, true
	case integer && v.isInteger() && fits(v.integer, width), t.Kind == schema.Char && v.kind == schema.Char:
		return schema.Value{Int: v.integer}, true
	case t.Kind == schema.String && v.kind == schema.String:
		return schema.Value{Text: v.text}, true
	case t.Kind == schema.Float && v.kind == schema.Float, t.Kind == schema.Double && v.isFloating():
		if f, err := strconv.ParseFloat(v.text, map[schema.Kind]int{schema.Float: 32, schema.Double: 64}[t.Kind]); err == nil {
			return schema.Value{Float: f}, true
		}
	case t.Kind == schema.Byte && v.isInteger() && v.integer>>8 == 0:
		fix = "a byte is signed: for these bits, write " + v.String() + "u8"
	case t.Kind == schema.Float && (v.isInteger() || v.isFloating()):
		fix = "end the number with f"
	case t.Kind == schema.Double && v.isInteger():
		fix = "write " + v.String() + ".0"
	}
	r.errs.Add(at, "%s is not a valid %s", v, t).Fix("%s", fix)
	return schema.Value{}, false
}

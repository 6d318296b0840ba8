package schema

import (
	"fmt"
	"strconv"
	"strings"
)

// Literal returns v as AIDL spells a constant of type t.
func (v Value) Literal(t *Type) string {
	switch t.Kind {
	case Boolean:
		return strconv.FormatBool(v.Int != 0)
	case Char:
		return "'" + string(rune(v.Int)) + "'"
	case Float:
		return strconv.FormatFloat(v.Float, 'g', -1, 32) + "f"
	case Double:
		text := strconv.FormatFloat(v.Float, 'g', -1, 64)
		if !strings.ContainsAny(text, ".e") {
			text += ".0"
		}
		return text
	case String:
		return strconv.QuoteToASCII(v.Text)
	case Named:
		return t.Name + "." + v.Text
	case Array, FixedArray:
		elems := make([]string, len(v.Elems))
		for i, elem := range v.Elems {
			elems[i] = elem.Literal(t.Elem)
		}
		return "{" + strings.Join(elems, ", ") + "}"
	}
	if v.Int == -1<<63 {
		return "0x8000000000000000" // its decimal form is the negation of a number that is too big
	}
	return strconv.FormatInt(v.Int, 10)
}

// Literal returns the constant's value as AIDL spells it.
func (c *Const) Literal() string { return c.Value.Literal(&Type{Kind: c.Type}) }

// Plain returns the constant's value for a script to read: an integer is always in decimal.
func (c *Const) Plain() string {
	if c.Type == Long {
		return strconv.FormatInt(c.Value.Int, 10)
	}
	return c.Literal()
}

// String returns the method's signature as AIDL spells it.
func (m *Method) String() string {
	args := make([]string, len(m.Args))
	for i, a := range m.Args {
		args[i] = annotated(a.Type) + " " + a.Name
		if !a.Type.IsPrimitive() {
			args[i] = string(a.Direction) + " " + args[i]
		}
	}
	signature := fmt.Sprintf("%s %s(%s)", annotated(m.Result), m.Name, strings.Join(args, ", "))
	if m.Oneway {
		return "oneway " + signature
	}
	return signature
}

func annotated(t *Type) string {
	if t.Nullable {
		return "@nullable " + t.String()
	}
	return t.String()
}

// String returns the annotation that asks for p.
func (p *Permission) String() string {
	quoted := make([]string, len(p.Names))
	for i, name := range p.Names {
		quoted[i] = strconv.Quote(name)
	}
	names := strings.Join(quoted, ", ")
	switch {
	case p.AnyOf:
		return "@EnforcePermission(anyOf={" + names + "})"
	case len(p.Names) > 1:
		return "@EnforcePermission(allOf={" + names + "})"
	}
	return "@EnforcePermission(" + names + ")"
}

// String returns d as AIDL, with every name in full and without the types nested in it.
func (d *Decl) String() string {
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	if d.Version != 0 {
		line("// version %d", d.Version)
	}
	if d.Hash != "" {
		line("// hash %q", d.Hash)
	}
	if d.Descriptor != "" && d.Descriptor != d.Name {
		line("@Descriptor(%q)", d.Descriptor)
	}
	if d.Sensitive {
		line("@SensitiveData")
	}
	if d.FixedSize {
		line("@FixedSize")
	}
	if d.Kind == Enum {
		line("@Backing(type=%q)", d.Backing)
	}
	if d.Bodyless {
		line("%s %s%s;", d.Kind, d.Name, angled(d.Params))
		return b.String()
	}

	line("%s %s%s {", d.Kind, d.Name, angled(d.Params))
	for _, m := range d.Members {
		line("    %s = %s,", m.Name, Value{Int: m.Value}.Literal(&Type{Kind: d.Backing}))
	}
	for _, c := range d.Consts {
		line("    const %s %s = %s;", c.Type, c.Name, c.Literal())
	}
	for _, f := range d.Fields {
		if f.Default == nil {
			line("    %s %s;", annotated(f.Type), f.Name)
		} else {
			line("    %s %s = %s;", annotated(f.Type), f.Name, f.Default.Literal(f.Type))
		}
	}
	explicitIDs := false
	for i, m := range d.Methods {
		explicitIDs = explicitIDs || m.Code != uint32(i+1)
	}
	for _, m := range d.Methods {
		if m.Permission != nil {
			line("    %s", m.Permission)
		}
		if explicitIDs {
			line("    %s = %d;", m, m.Code-1)
		} else {
			line("    %s;", m)
		}
	}
	line("}")
	return b.String()
}

package resolve

import (
	"slices"
	"strconv"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// maxMethodID leaves the top hundred transaction codes to the system.
const maxMethodID = 16777114

var reservedSignatures = []string{"asBinder()", schema.GetVersion.Name + "()", schema.GetHash.Name + "()", "getTransactionName(int)"}

func (r *resolver) defineMethods(s *symbol) {
	forAll := r.permission(s.annotations)
	seen := r.newNames("method")
	owners := map[uint32]string{}
	for i, written := range s.syntax.Methods {
		seen.add(written.Name)
		a := r.annotations(written.Annotations, onMethod)
		m := &schema.Method{
			Name: written.Name.Text, Code: r.methodID(s, i, owners) + 1, Oneway: written.Oneway || s.syntax.Oneway,
			Result: r.annotatedType(s, written.Result, a), Permission: r.permission(a), Source: source(written.Head, a),
		}
		if own := a.aboutPermissions(); len(own) == 0 {
			m.Permission = forAll
		} else if len(s.annotations.aboutPermissions()) > 0 {
			r.errs.Add(own[0].pos, "the interface has a permission annotation already").Fix("annotate the interface or its methods, not both")
		}

		switch at := written.Result.Name.Pos; {
		case m.Result == nil:
		case m.Result.Kind == schema.Holder:
			r.errs.Add(at, "a ParcelableHolder can be only a field of a parcelable")
		case m.Oneway && m.Result.Kind != schema.Void:
			r.errs.Add(at, "a oneway method has no reply, so it cannot return %s", m.Result).Fix("make it void, or drop oneway")
		}
		r.defineArgs(s, m, written)
		s.Methods = append(s.Methods, m)
	}
}

// methodID returns the id of the method at index, and notes it in owners.
func (r *resolver) methodID(s *symbol, index int, owners map[uint32]string) uint32 {
	m := s.syntax.Methods[index]
	if (m.ID == nil) != (s.syntax.Methods[0].ID == nil) {
		r.errs.Add(m.Name.Pos, "either every method of %s has an id or none has", s.syntax.Name.Text)
	}
	if m.ID == nil {
		return uint32(index)
	}
	parsed, err := strconv.ParseUint(m.ID.Text, 10, 32)
	id := uint32(parsed)
	if err != nil || id > maxMethodID {
		r.errs.Add(m.ID.Pos, "a method's id is a decimal number from 0 to %d", maxMethodID)
	} else if owner, taken := owners[id]; taken {
		r.errs.Add(m.ID.Pos, "id %d belongs to %s already", id, owner)
	}
	owners[id] = m.Name.Text
	return id
}

func (r *resolver) defineArgs(s *symbol, m *schema.Method, method *syntax.Method) {
	seen := r.newNames("argument")
	var typeNames []string
	for _, written := range method.Args {
		if seen.add(written.Name); written.Name.Text == "return" { // tools show the result under that name
			r.errs.Add(written.Name.Pos, "an argument cannot be named return")
		}
		typeNames = append(typeNames, written.Type.Name.Text+strings.Repeat("[]", len(written.Type.Dimensions)))
		a := r.annotations(written.Annotations, onArg)
		t := r.annotatedType(s, written.Type, a)
		if t == nil {
			continue
		}
		arg := &schema.Arg{Name: written.Name.Text, Type: t, Direction: r.direction(m, written, t), Source: source(written.Head, a)}
		if arg.Direction == schema.Out && t.Kind != schema.Array { // even in Java, the server is handed a value to fill
			t.Nullable = t.Nullable && a.has("nullable")
		}
		m.Args = append(m.Args, arg)
	}
	if signature := m.Name + "(" + strings.Join(typeNames, ",") + ")"; slices.Contains(reservedSignatures, signature) {
		r.errs.Add(method.Name.Pos, "%s is reserved", signature).Fix("rename the method")
	}
}

func (r *resolver) direction(m *schema.Method, written *syntax.Arg, t *schema.Type) schema.Direction {
	allowed, choice := []schema.Direction{schema.In}, "in"
	switch {
	case t.Kind == schema.ParcelFileDescriptor:
		allowed, choice = append(allowed, schema.InOut), "in or inout"
	case t.Elem != nil, (t.Is(schema.Parcelable) || t.Is(schema.Union)) && !slices.Contains(t.Decl.Annotations, "@JavaOnlyImmutable"):
		allowed, choice = append(allowed, schema.Out, schema.InOut), "in, out or inout"
	}

	switch at, name := written.Type.Name.Pos, written.Name.Text; {
	case t.Kind == schema.Void || t.Kind == schema.Holder:
		r.errs.Add(at, "an argument cannot be of type %s", t)
	case written.Direction == "" && len(allowed) > 1:
		r.errs.Add(at, "argument %s of type %s needs a direction", name, t).Fix("put %s before it", choice)
	case written.Direction == "":
	case !slices.Contains(allowed, written.Direction):
		r.errs.Add(at, "argument %s of type %s cannot be %s", name, t, written.Direction).Fix("make it %s, or return it", choice)
	case m.Oneway && written.Direction != schema.In:
		r.errs.Add(at, "a oneway method has no reply, so %s cannot be %s", name, written.Direction).Fix("make it in, or drop oneway")
	default:
		return written.Direction
	}
	return schema.In
}

package resolve

import (
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// define checks the members of s and of the types nested in it, and adds them to the model.
func (r *resolver) define(s *symbol) {
	r.defineMembers(s)
	r.defineConsts(s)
	r.defineFields(s)
	r.defineMethods(s)
	for _, nested := range s.nested {
		r.define(nested)
	}
}

func (r *resolver) defineMembers(s *symbol) {
	for _, written := range s.syntax.Members {
		v, ok := r.valueOf(s.constants[written.Name.Text], written.Name.Pos)
		if !ok {
			continue
		}
		if !v.isInteger() || !fits(v.integer, integerWidth[s.Backing]) {
			e := r.errs.Add(written.Name.Pos, "%s is %s, which does not fit the enum's backing type %s", written.Name.Text, v, s.Backing)
			if v.isInteger() {
				e.Fix("widen the enum with @Backing(type=%q)", narrowestType(v.integer))
			}
		}
		s.Members = append(s.Members, schema.Member{Name: written.Name.Text, Value: v.integer, Source: source(written.Head, nil)})
	}
}

func (r *resolver) defineConsts(s *symbol) {
	for _, written := range s.syntax.Consts {
		a := r.annotations(written.Annotations, onVariable)
		t := r.annotatedType(s, written.Type, a)
		if t == nil {
			continue
		}
		if t.Kind == schema.Boolean || t.Kind == schema.Char || !t.IsPrimitive() && t.Kind != schema.String {
			r.errs.Add(written.Type.Name.Pos, "a constant is a byte, int, long, float, double or String, not %s", t)
			continue
		}
		if c := s.constants[written.Name.Text]; c.written == written {
			v, ok := r.valueOf(c, written.Name.Pos)
			if ok {
				value, _ := r.convert(v, t, written.Value.Pos)
				s.Consts = append(s.Consts, &schema.Const{Name: written.Name.Text, Type: t.Kind, Value: value, Source: source(written.Head, a)})
			}
		}
	}
}

func (r *resolver) defineFields(s *symbol) {
	if s.Kind == schema.Union && len(s.syntax.Fields) == 0 {
		r.errs.Add(s.syntax.Name.Pos, "a union needs at least one field")
	}
	seen := r.newNames("field")
	for i, written := range s.syntax.Fields {
		seen.add(written.Name)
		a := r.annotations(written.Annotations, onVariable)
		t := r.annotatedType(s, written.Type, a)
		if t == nil || !r.checkFieldType(s, t, written, a) {
			continue
		}
		field := &schema.Field{Name: written.Name.Text, Type: t, Source: source(written.Head, a)}
		if written.Value != nil {
			if value, ok := r.constantOfType(s, written.Value, t); ok {
				field.Default = &value
			}
		} else if i == 0 && s.Kind == schema.Union && (t.Is(schema.Enum) || t.IsArray() && !a.has("nullable")) {
			r.errs.Add(written.Name.Pos, "a new union holds its first field, so %s needs a default", field.Name).
				Fix("give it one, or put another field first")
		}
		s.Fields = append(s.Fields, field)
		r.noteContainment(s, t, a, written.Name)
	}
}

func (r *resolver) checkFieldType(s *symbol, t *schema.Type, written *syntax.Variable, a annotations) bool {
	switch at := written.Type.Name.Pos; {
	case t.Kind == schema.Void:
		r.errs.Add(at, "a field cannot be void")
	case t.Kind == schema.Holder && s.Kind == schema.Union:
		r.errs.Add(at, "a ParcelableHolder can be a field only of a parcelable")
	case t.Elem != nil && t.Elem.Kind == schema.Dynamic:
		r.errs.Add(at, "a field cannot be a raw %s", t.Kind).Fix("give its type arguments")
	case s.FixedSize && (a.has("nullable") || !isFixedSize(t)):
		r.errs.Add(at, "a @FixedSize type cannot hold %s, whose size varies", written.Name.Text)
	default:
		return true
	}
	return false
}

func isFixedSize(t *schema.Type) bool {
	if t.Kind == schema.FixedArray {
		return isFixedSize(t.Elem)
	}
	return t.IsPrimitive() || t.Is(schema.Enum) || t.Decl != nil && t.Decl.FixedSize
}

// A containment is a field that holds a parcelable or a union by value.
type containment struct {
	inner *schema.Decl
	field syntax.Name
}

func (r *resolver) noteContainment(s *symbol, t *schema.Type, a annotations, field syntax.Name) {
	if a.onHeap() || t.IsArray() && a.has("nullable") {
		return
	}
	for t.Kind == schema.FixedArray {
		t = t.Elem
	}
	if t.IsStructured() {
		r.byValue[s.Decl] = append(r.byValue[s.Decl], containment{inner: t.Decl, field: field})
	}
}

// checkContainment reports the types that contain themselves.
func (r *resolver) checkContainment() {
	open, done := map[*schema.Decl]bool{}, map[*schema.Decl]bool{}
	var visit func(d *schema.Decl)
	visit = func(d *schema.Decl) {
		if done[d] {
			return
		}
		open[d] = true
		for _, c := range r.byValue[d] {
			if open[c.inner] {
				r.errs.Add(c.field.Pos, "%s contains itself through the field %s", c.inner.Name, c.field.Text).
					Fix("mark the field @nullable(heap=true), or make it a List or an array with no size")
			} else {
				visit(c.inner)
			}
		}
		open[d], done[d] = false, true
	}
	for _, f := range r.loaded {
		for _, top := range f.tops {
			for d := range top.Tree() {
				visit(d)
			}
		}
	}
}

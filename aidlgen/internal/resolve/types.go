package resolve

import (
	"slices"

	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// MaxFixedElements bounds a fixed array, over all its dimensions. A longer one would fit in no transaction.
const MaxFixedElements = 1 << 24

var builtins = map[string]schema.Kind{
	"void": schema.Void, "boolean": schema.Boolean, "byte": schema.Byte, "char": schema.Char, "int": schema.Int,
	"long": schema.Long, "float": schema.Float, "double": schema.Double,
	"String": schema.String, "java.lang.String": schema.String,
	"CharSequence": schema.CharSequence, "java.lang.CharSequence": schema.CharSequence,
	"IBinder": schema.Binder, "android.os.IBinder": schema.Binder,
	"FileDescriptor": schema.FileDescriptor, "java.io.FileDescriptor": schema.FileDescriptor,
	"ParcelFileDescriptor": schema.ParcelFileDescriptor, "android.os.ParcelFileDescriptor": schema.ParcelFileDescriptor,
	"ParcelableHolder": schema.Holder, "android.os.ParcelableHolder": schema.Holder,
	"List": schema.List, "java.util.List": schema.List,
	"Map": schema.Map, "java.util.Map": schema.Map,
}

// annotatedType resolves the type of a member and applies its annotations. Like the other methods here, it returns
// nil once it has reported an error.
func (r *resolver) annotatedType(scope *symbol, written *syntax.Type, a annotations) *schema.Type {
	t := r.typ(scope, written)
	if t == nil {
		return nil
	}
	if utf8 := a["utf8InCpp"]; utf8 != nil && (t.Innermost().Kind != schema.String || t.Kind == schema.Map) {
		r.errs.Add(utf8.pos, "@utf8InCpp applies only to String and to arrays and lists of it")
	}
	nullable := a["nullable"]
	switch {
	case nullable == nil:
	case !canBeNull(t):
		r.errs.Add(nullable.pos, "%s cannot be null", t).Fix("remove @nullable")
	case a.onHeap() && !t.Is(schema.Parcelable) && !t.Is(schema.Union):
		r.errs.Add(nullable.pos, "heap=true applies only to a parcelable or a union").Fix("write plain @nullable")
	}
	if nullable != nil || r.JavaNull {
		allowNull(t)
	}
	return t
}

func canBeNull(t *schema.Type) bool {
	return !t.IsPrimitive() && !t.Is(schema.Enum) && t.Kind != schema.Void && t.Kind != schema.Holder && t.Kind != schema.Dynamic
}

// allowNull makes t nullable and, as in Android's native back ends, its elements too. The rows of a fixed array
// are part of one value.
func allowNull(t *schema.Type) {
	for row := false; t != nil; t = t.Elem {
		t.Nullable = canBeNull(t) && !row
		row = t.Kind == schema.FixedArray && t.Elem.Kind == schema.FixedArray
	}
}

func (r *resolver) typ(scope *symbol, written *syntax.Type) *schema.Type {
	t := r.baseType(scope, written)
	if t == nil || len(written.Dimensions) == 0 {
		return t
	}
	at := written.Name.Pos
	switch t.Kind {
	case schema.Void, schema.List, schema.Map, schema.CharSequence, schema.Holder:
		r.errs.Add(at, "there are no arrays of %s", t.Kind)
		return nil
	}
	if slices.Contains(written.Dimensions, nil) {
		if len(written.Dimensions) > 1 {
			r.errs.Add(at, "an array of several dimensions needs a size for each").Fix("or wrap the inner array in a parcelable")
			return nil
		}
		return &schema.Type{Kind: schema.Array, Elem: t}
	}
	elements := int64(1)
	for _, dimension := range slices.Backward(written.Dimensions) {
		size, ok := r.arraySize(scope, dimension)
		if !ok {
			return nil
		}
		elements *= max(1, size.Int)
		if size.Int < 0 || elements > MaxFixedElements {
			r.errs.Add(dimension.Pos, "a fixed array holds from 0 to %d elements in all, so this size cannot be %d", MaxFixedElements, size.Int)
			return nil
		}
		t = &schema.Type{Kind: schema.FixedArray, Elem: t, Len: int(size.Int)}
	}
	return t
}

// arraySize folds a dimension. Unlike any other int, it cannot be given by a long.
func (r *resolver) arraySize(scope *symbol, e *syntax.Expr) (schema.Value, bool) {
	v, ok := r.eval(scope, e)
	if !ok {
		return schema.Value{}, false
	}
	if v.kind == schema.Long {
		r.errs.Add(e.Pos, "an array's size is an int, and %d is a long", v.integer).Fix("leave out the suffix L")
		return schema.Value{}, false
	}
	return r.convert(v, &schema.Type{Kind: schema.Int}, e.Pos)
}

// baseType resolves a type without its array brackets.
func (r *resolver) baseType(scope *symbol, written *syntax.Type) *schema.Type {
	var args []*schema.Type
	for _, arg := range written.Args {
		args = append(args, r.typ(scope, arg))
	}
	t, params := &schema.Type{Kind: builtins[written.Name.Text]}, 0
	switch t.Kind {
	case "":
		s := r.lookup(scope, written.Name)
		if s == nil {
			return nil
		}
		t, params = &schema.Type{Kind: schema.Named, Name: s.Name, Decl: s.Decl}, len(s.Params)
		if s.syntax == nil && params == 0 { // lists of types leave the parameters out
			params = len(args)
		}
	case schema.List:
		params = 1
	case schema.Map:
		params = 2
	}
	if len(args) != 0 && len(args) != params {
		r.errs.Add(written.Name.Pos, "%s takes %d type arguments, not %d", written.Name.Text, params, len(args))
		return nil
	}
	if slices.Contains(args, nil) {
		return nil
	}
	if t.Kind == schema.List || t.Kind == schema.Map {
		return r.collection(t, written, args)
	}
	for _, arg := range args {
		t.Labels = append(t.Labels, arg.String())
	}
	return t
}

func (r *resolver) collection(t *schema.Type, written *syntax.Type, args []*schema.Type) *schema.Type {
	if len(args) == 0 {
		t.Elem = &schema.Type{Kind: schema.Dynamic}
		return t
	}
	last := len(args) - 1
	t.Elem = args[last]
	at := written.Args[last].Name.Pos
	listable := t.Elem.Decl != nil || slices.Contains([]schema.Kind{schema.String, schema.Binder, schema.ParcelFileDescriptor}, t.Elem.Kind)
	switch scalar := t.Elem.IsPrimitive() || t.Elem.Is(schema.Enum); {
	case t.Kind == schema.Map && args[0].Kind != schema.String:
		r.errs.Add(written.Args[0].Name.Pos, "the key of a Map must be String, not %s", args[0])
	case scalar && t.Kind == schema.List:
		r.errs.Add(at, "a List cannot hold %s", t.Elem).Fix("use the array %s[]", written.Args[last].Name.Text)
	case scalar, t.Elem.Kind == schema.Void, t.Elem.Kind == schema.Holder, t.Kind == schema.List && !listable:
		r.errs.Add(at, "a %s cannot hold %s", t.Kind, t.Elem).Fix("wrap it in a parcelable")
	default:
		return t
	}
	return nil
}

package resolve

import (
	"maps"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// A place is a set of the things that can be annotated.
type place int

const (
	onInterface place = 1 << iota
	onParcelable
	onUnstructured
	onUnion
	onEnum
	onMethod
	onVariable
	onArg

	onStructured = onParcelable | onUnion
	onDecl       = onInterface | onStructured | onUnstructured | onEnum
	onTyped      = onMethod | onVariable | onArg
	anywhere     = onDecl | onTyped
)

var placeNames = map[place]string{
	onInterface: "an interface", onParcelable: "a parcelable with a body", onUnstructured: "a parcelable without a body",
	onUnion: "a union", onEnum: "an enum", onMethod: "a method", onVariable: "a field or a constant", onArg: "an argument",
}

func placeOf(d *syntax.Decl) place {
	if d.Kind == schema.Parcelable && d.Bodyless {
		return onUnstructured
	}
	return map[schema.Kind]place{schema.Interface: onInterface, schema.Parcelable: onParcelable, schema.Union: onUnion, schema.Enum: onEnum}[d.Kind]
}

var (
	flagParam   = &schema.Type{Kind: schema.Boolean}
	numberParam = &schema.Type{Kind: schema.Long}
	textParam   = &schema.Type{Kind: schema.String}
	textsParam  = &schema.Type{Kind: schema.Array, Elem: textParam}
)

type paramTypes = map[string]*schema.Type

// annotationRules is the closed set of annotations.
var annotationRules = map[string]struct {
	places   place
	params   paramTypes
	required string
}{
	"nullable":          {places: onTyped, params: paramTypes{"heap": flagParam}},
	"Backing":           {onEnum, paramTypes{"type": textParam}, "type"},
	"Descriptor":        {onInterface, paramTypes{"value": textParam}, "value"},
	"FixedSize":         {places: onStructured},
	"SensitiveData":     {places: onInterface},
	"EnforcePermission": {places: onInterface | onMethod, params: paramTypes{"value": textParam, "anyOf": textsParam, "allOf": textsParam}},
	"JavaOnlyImmutable": {places: onStructured | onUnstructured},

	// The rest concern Android's back ends and build, and have no effect here.
	"utf8InCpp":                  {places: onTyped},
	"VintfStability":             {places: onDecl},
	"RequiresNoPermission":       {places: onInterface | onMethod},
	"PermissionManuallyEnforced": {places: onInterface | onMethod},
	"PropagateAllowBlocking":     {places: onMethod},
	"JavaDefault":                {places: onInterface},
	"JavaDelegator":              {places: onInterface},
	"JavaDerive":                 {places: onStructured | onEnum, params: paramTypes{"toString": flagParam, "equals": flagParam}},
	"JavaPassthrough":            {anywhere, paramTypes{"annotation": textParam}, "annotation"},
	"JavaSuppressLint":           {anywhere, paramTypes{"value": textsParam}, "value"},
	"SuppressWarnings":           {anywhere &^ onArg, paramTypes{"value": textsParam}, "value"},
	"JavaOnlyStableParcelable":   {places: onUnstructured},
	"NdkOnlyStableParcelable":    {places: onUnstructured},
	"RustOnlyStableParcelable":   {places: onUnstructured},
	"SystemApi":                  {places: anywhere},
	"Hide":                       {places: anywhere},
	"RustDerive": {places: onStructured, params: paramTypes{
		"Copy": flagParam, "Clone": flagParam, "PartialOrd": flagParam, "Ord": flagParam, "PartialEq": flagParam, "Eq": flagParam, "Hash": flagParam,
	}},
	"UnsupportedAppUsage": {places: anywhere &^ onArg, params: paramTypes{
		"expectedSignature": textParam, "implicitMember": textParam, "publicAlternatives": textParam,
		"maxTargetSdk": numberParam, "trackingBug": numberParam,
	}},
}

// warningNames are what @SuppressWarnings may name.
var warningNames = strings.Fields(`const-name enum-explicit-default enum-zero file-descriptor inout-parameter
	interface-name missing-permission-annotation mixed-oneway out-array out-nullable redundant-name redundant-oneway
	unique-import untyped-collection`)

type annotation struct {
	pos    diag.Pos
	params map[string]schema.Value
}

// annotations are those of one thing, by name. Only valid ones are present.
type annotations map[string]*annotation

func (r *resolver) annotations(written []*syntax.Annotation, on place) annotations {
	if len(written) == 0 {
		return nil
	}
	all := annotations{}
	for _, w := range written {
		name := w.Name.Text
		switch rule, known := annotationRules[name]; {
		case !known:
			r.errs.Add(w.Name.Pos, "unknown annotation @%s", name).Fix("%s", suggest(name, slices.Collect(maps.Keys(annotationRules))))
		case rule.places&on == 0:
			r.errs.Add(w.Name.Pos, "@%s does not apply to %s", name, placeNames[on])
		case all.has(name) && name != "JavaPassthrough":
			r.errs.Add(w.Name.Pos, "@%s is repeated", name)
		default:
			if a := r.annotation(w); a != nil {
				all[name] = a
			}
		}
	}
	return all
}

func (r *resolver) annotation(w *syntax.Annotation) *annotation {
	name, rule := w.Name.Text, annotationRules[w.Name.Text]
	a := &annotation{pos: w.Name.Pos, params: map[string]schema.Value{}}
	seen := r.newNames("parameter")
	for _, param := range w.Params {
		t := rule.params[param.Name.Text]
		if t == nil {
			e := r.errs.Add(param.Name.Pos, "@%s has no parameter %s", name, param.Name.Text)
			if len(rule.params) > 0 {
				e.Fix("it takes %s", strings.Join(slices.Sorted(maps.Keys(rule.params)), ", "))
			}
			return nil
		}
		value, ok := r.constantOfType(nil, param.Value, t)
		if !ok || !seen.add(param.Name) {
			return nil
		}
		a.params[param.Name.Text] = value
	}
	if _, given := a.params[rule.required]; rule.required != "" && !given {
		r.errs.Add(a.pos, "@%s needs its parameter %s", name, rule.required).Fix("write @%s(%s=...)", name, rule.required)
		return nil
	}
	for _, warning := range a.params["value"].Elems {
		if name == "SuppressWarnings" && !slices.Contains(warningNames, warning.Text) {
			r.errs.Add(a.pos, "unknown warning %q", warning.Text).Fix("%s", suggest(warning.Text, warningNames))
		}
	}
	return a
}

func (a annotations) has(name string) bool { return a[name] != nil }

func (a annotations) text(name, param, otherwise string) string {
	if !a.has(name) {
		return otherwise
	}
	return a[name].params[param].Text
}

func (a annotations) onHeap() bool { return a.has("nullable") && a["nullable"].params["heap"].Int != 0 }

// canonical spells the annotations so that equal ones are equal strings.
func (a annotations) canonical() []string {
	var all []string
	for name, one := range a {
		if name == "nullable" {
			continue
		}
		var params []string
		for _, param := range slices.Sorted(maps.Keys(one.params)) {
			params = append(params, param+"="+one.params[param].Literal(annotationRules[name].params[param]))
		}
		if len(params) > 0 {
			name += "(" + strings.Join(params, ", ") + ")"
		}
		all = append(all, "@"+name)
	}
	slices.Sort(all)
	return all
}

// aboutPermissions returns those of the annotations that say how callers are checked.
func (a annotations) aboutPermissions() []*annotation {
	found := []*annotation{a["EnforcePermission"], a["RequiresNoPermission"], a["PermissionManuallyEnforced"]}
	return slices.DeleteFunc(found, func(one *annotation) bool { return one == nil })
}

// permission returns what @EnforcePermission asks for, or nil.
func (r *resolver) permission(a annotations) *schema.Permission {
	if about := a.aboutPermissions(); len(about) > 1 {
		r.errs.Add(about[1].pos, "only one permission annotation may be used here")
	}
	enforce := a["EnforcePermission"]
	if enforce == nil {
		return nil
	}
	p := &schema.Permission{}
	for param, value := range enforce.params {
		p.AnyOf = param == "anyOf"
		if param == "value" {
			value.Elems = []schema.Value{value}
		}
		for _, name := range value.Elems {
			p.Names = append(p.Names, name.Text)
		}
	}
	if len(enforce.params) != 1 || len(p.Names) == 0 || slices.Contains(p.Names, "") {
		r.errs.Add(enforce.pos, "@EnforcePermission needs exactly one of value, anyOf and allOf, naming at least one permission")
	}
	return p
}

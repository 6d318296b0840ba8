// Package compat decides whether one version of an API can replace another, as Android's "aidl --checkapi" does.
package compat

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/internal/schema"
)

// changeable are the annotations that may come and go, besides @nullable.
var changeable = []string{
	"@SensitiveData", "@SuppressWarnings", "@RustDerive", "@JavaDerive", "@JavaDefault", "@JavaDelegator",
	"@JavaOnlyImmutable", "@JavaPassthrough", "@JavaSuppressLint",
}

type checker struct{ reasons []error }

// Check returns every reason why the top-level declarations in newer cannot replace those in older.
func Check(older, newer []*schema.Decl) error {
	current := map[string]*schema.Decl{}
	for _, top := range newer {
		for d := range top.Tree() {
			current[d.Name] = d
		}
	}
	var c checker
	for _, top := range older {
		for before := range top.Tree() {
			if after := current[before.Name]; after != nil {
				c.decl(before, after)
			} else if before.Parent == nil || current[before.Parent.Name] != nil {
				c.refuse(before.Source, "%s %s is removed", before.Kind, before.Name)
			}
		}
	}
	return errors.Join(c.reasons...)
}

func (c *checker) refuse(at schema.Source, format string, args ...any) {
	reason := fmt.Sprintf("%s:%d:%d: %s", at.File, at.Line, at.Column, fmt.Sprintf(format, args...))
	c.reasons = append(c.reasons, errors.New(diag.Printable(reason)))
}

// same refuses a change in one property of a thing.
func (c *checker) same(at schema.Source, property, thing, before, after string) bool {
	if before != after {
		c.refuse(at, "the %s of %s changes from %s to %s", property, thing, before, after)
	}
	return before == after
}

func (c *checker) sameAnnotations(thing string, before, after schema.Source) {
	binding := func(s schema.Source) string {
		kept := slices.DeleteFunc(slices.Clone(s.Annotations), func(annotation string) bool {
			name, _, _ := strings.Cut(annotation, "(")
			return slices.Contains(changeable, name) || name == "@Backing" // compared by its meaning instead
		})
		return "[" + strings.Join(kept, " ") + "]"
	}
	c.same(after, "annotation list", thing, binding(before), binding(after))
}

func kindOf(d *schema.Decl) string {
	if d.Bodyless {
		return string(d.Kind) + " without a body"
	}
	return string(d.Kind)
}

func (c *checker) decl(before, after *schema.Decl) {
	if !c.same(after.Source, "kind", after.Name, kindOf(before), kindOf(after)) {
		return
	}
	c.sameAnnotations(after.Name, before.Source, after.Source)
	c.same(after.Source, "backing type", after.Name, string(before.Backing), string(after.Backing))
	c.members(before, after)
	c.consts(before, after)
	c.methods(before, after)
	c.fields(before, after)
}

func index[T any](items []T, name func(T) string) map[string]T {
	byName := make(map[string]T, len(items))
	for _, item := range items {
		byName[name(item)] = item
	}
	return byName
}

func (c *checker) members(before, after *schema.Decl) {
	current := index(after.Members, func(m schema.Member) string { return m.Name })
	for _, old := range before.Members {
		name := before.Name + "." + old.Name
		if now, ok := current[old.Name]; ok {
			c.same(now.Source, "value", name, fmt.Sprint(old.Value), fmt.Sprint(now.Value))
		} else {
			c.refuse(old.Source, "%s is removed or renamed", name)
		}
	}
}

func (c *checker) consts(before, after *schema.Decl) {
	current := index(after.Consts, func(k *schema.Const) string { return k.Name })
	for _, old := range before.Consts {
		name, now := before.Name+"."+old.Name, current[old.Name]
		if now == nil {
			c.refuse(old.Source, "constant %s is removed or renamed", name)
			continue
		}
		c.sameAnnotations(name, old.Source, now.Source)
		if c.same(now.Source, "type", name, string(old.Type), string(now.Type)) {
			c.same(now.Source, "value", name, old.Literal(), now.Literal())
		}
	}
}

func (c *checker) methods(before, after *schema.Decl) {
	current := index(after.Methods, func(m *schema.Method) string { return m.Name })
	for _, old := range before.Methods {
		name, now := before.Name+"."+old.Name, current[old.Name]
		if now == nil {
			c.refuse(old.Source, "method %s is removed or renamed", name)
			continue
		}
		c.same(now.Source, "id", name, fmt.Sprint(old.Code-1), fmt.Sprint(now.Code-1))
		c.same(now.Source, "result", name, old.Result.String(), now.Result.String())
		c.sameAnnotations(name, old.Source, now.Source)
		if now.Oneway && !old.Oneway {
			c.refuse(now.Source, "%s becomes oneway, and old callers wait for its reply", name)
		}
		if !c.same(now.Source, "number of arguments", name, fmt.Sprint(len(old.Args)), fmt.Sprint(len(now.Args))) {
			continue
		}
		for i, a := range now.Args {
			argument := "argument " + a.Name + " of " + name
			c.same(a.Source, "type", argument, old.Args[i].Type.String(), a.Type.String())
			c.same(a.Source, "direction", argument, string(old.Args[i].Direction), string(a.Direction))
			c.sameAnnotations(argument, old.Args[i].Source, a.Source)
		}
	}
}

func (c *checker) fields(before, after *schema.Decl) {
	place := map[string]int{}
	for i, f := range after.Fields {
		place[f.Name] = i
	}
	for i, old := range before.Fields {
		name := before.Name + "." + old.Name
		switch at, kept := place[old.Name]; {
		case kept && at != i:
			c.refuse(after.Fields[at].Source, "field %s moves from place %d to %d; add fields only at the end", name, i+1, at+1)
		case i >= len(after.Fields):
			c.refuse(old.Source, "field %s is removed", name)
		default:
			now := after.Fields[i]
			c.sameAnnotations(name, old.Source, now.Source)
			if c.same(now.Source, "type", name, old.Type.String(), now.Type.String()) && (old.Default != nil || !defaultsToZero(now)) {
				c.same(now.Source, "default", name, defaultOf(old), defaultOf(now))
			}
		}
	}
	for _, added := range after.Fields[min(len(before.Fields), len(after.Fields)):] {
		switch name := after.Name + "." + added.Name; {
		case before.FixedSize:
			c.refuse(added.Source, "field %s is added to a @FixedSize type", name)
		case after.Kind == schema.Parcelable && !hasUsefulDefault(added):
			c.refuse(added.Source, "old peers do not send the new field %s: give it a default, or make it @nullable", name)
		}
	}
}

func defaultOf(f *schema.Field) string {
	if f.Default == nil {
		return "none"
	}
	return f.Default.Literal(f.Type)
}

// defaultsToZero reports whether f spells out the zero that it would have anyway. Android lets that be added, but
// not taken away.
func defaultsToZero(f *schema.Field) bool {
	return f.Default != nil && (f.Type.IsPrimitive() || f.Type.Is(schema.Enum)) && f.Default.Int == 0 && f.Default.Float == 0
}

func hasUsefulDefault(f *schema.Field) bool {
	return f.Default != nil || f.Type.Nullable || f.Type.IsPrimitive() ||
		f.Type.Is(schema.Enum) && slices.ContainsFunc(f.Type.Decl.Members, func(m schema.Member) bool { return m.Value == 0 })
}

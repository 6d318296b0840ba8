package config

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// checkShape reports what the TOML library lets pass: a key with no field, one
// in the wrong case, and a value other than a table where a map is, which it drops.
func checkShape(key toml.Key, value any, target reflect.Type) error {
	for target.Kind() == reflect.Pointer {
		target = target.Elem()
	}
	table, isTable := value.(map[string]any)
	switch list := reflect.ValueOf(value); {
	case target.Kind() == reflect.Map && !isTable:
		return fmt.Errorf(`%s must be a table, as in { name = "value" }`, key)
	case target.Kind() == reflect.Slice && list.Kind() == reflect.Slice:
		for _, element := range list.Seq2() {
			if err := checkShape(key, element.Interface(), target.Elem()); err != nil {
				return err
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		inner, member := append(slices.Clip(key), name), memberType(target, name)
		if member == nil {
			return fmt.Errorf("unknown key %s", inner)
		}
		if err := checkShape(inner, table[name], member); err != nil {
			return err
		}
	}
	return nil
}

// memberType returns the type that a table's key is decoded into, or nil if there is none.
func memberType(t reflect.Type, name string) reflect.Type {
	if t.Kind() == reflect.Map {
		return t.Elem()
	}
	if t.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(t) {
			if tag, _, _ := strings.Cut(field.Tag.Get("toml"), ","); tag == name {
				return field.Type
			}
		}
	}
	return nil
}

var stringOrComment = regexp.MustCompile(`(?s)"""(?:\\.|[^\\])*?"{3,5}|'''.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*`)

// tooDeep counts open brackets, and the dots of each key.
func tooDeep(text []byte) bool {
	brackets, dots := 0, 0
	for _, c := range stringOrComment.ReplaceAll(text, nil) {
		switch c {
		case '[', '{':
			brackets++
		case ']', '}':
			brackets--
		case '.':
			dots++
		case ',', '\n':
			dots = 0
		}
		if brackets+dots > maxDepth {
			return true
		}
	}
	return false
}

package aidl

import (
	"slices"
	"strings"
	"sync"

	"github.com/gobinder/gobinder/binder"
)

// Described is implemented by every generated type, so that an object can give its schema.
type Described interface {
	DescribeAIDL() Declaration
}

// A Declaration is one type's share of a schema.
type Declaration struct {
	name, json string
	uses       []Described
}

// Declare returns the declaration of the named type, from its JSON and the types that it uses.
func Declare(name, json string, uses ...Described) Declaration {
	return Declaration{name: name, json: json, uses: uses}
}

// Name returns the type's full name in AIDL.
func (d Declaration) Name() string { return d.name }

// schemaOf returns the document for root and every type that it reaches.
func schemaOf(root Described) string {
	var fragments []string
	seen := map[string]bool{}
	for queue := []Described{root}; len(queue) > 0; queue = queue[1:] {
		if d := queue[0].DescribeAIDL(); !seen[d.name] {
			seen[d.name] = true
			fragments, queue = append(fragments, d.json), append(queue, d.uses...)
		}
	}
	// Generated code breaks its JSON into indented lines, even within a string.
	return strings.NewReplacer("\n", "", "\t", "").Replace(`{"format":1,"types":[` + strings.Join(fragments, ",") + "]}")
}

// An Interface holds what all the objects of one generated interface share.
type Interface struct {
	Type       Described
	Descriptor string
	Methods    map[binder.Code]string
	Sensitive  bool // it has @SensitiveData

	once    sync.Once
	options []binder.LocalOption

	versions, hashes sync.Map
}

// NewLocal returns an object of this interface.
func (i *Interface) NewLocal(handler binder.Handler, opts []binder.LocalOption) binder.Object {
	i.once.Do(func() {
		i.options = []binder.LocalOption{binder.WithSchema(schemaOf(i.Type)), binder.WithMethodNames(i.Methods)}
		if i.Sensitive {
			i.options = append(i.options, binder.WithSensitiveData())
		}
	})
	return binder.NewLocal(i.Descriptor, handler, slices.Concat(i.options, opts)...)
}

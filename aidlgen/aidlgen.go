// Package aidlgen is the AIDL compiler behind the aidlgen command, for build tools that would rather call it than
// run it. docs/aidl.md describes the language, the generated code and the limits.
//
// A fault in the sources is returned as an error whose text is one or more "file:line:column: message" reports.
package aidlgen

import (
	"fmt"
	"io"
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/compat"
	"github.com/gobinder/gobinder/aidlgen/internal/resolve"
)

// Search says where to find the types that the sources use. The folder that a source's package starts in is
// searched too, after the roots.
type Search struct {
	// Roots are folders that hold files at package/dirs/Name.aidl.
	Roots []string
	// Preprocessed are files that list types as "parcelable a.b.C;" and "interface a.b.I;".
	Preprocessed []string
}

func (s Search) config() resolve.Config {
	return resolve.Config{Roots: s.Roots, Preprocessed: s.Preprocessed}
}

// List checks the given files and folders, and writes a tab-separated row for each method and constant in them:
//
//	method  INTERFACE  NAME  CODE  ONEWAY (0 or 1)
//	const   TYPE       NAME  TYPE  VALUE
func List(w io.Writer, search Search, paths ...string) error {
	program, err := resolve.Load(search.config(), paths)
	if err != nil {
		return err
	}
	var rows strings.Builder
	for _, top := range program.Decls {
		for d := range top.Tree() {
			for _, m := range d.Methods {
				oneway := 0
				if m.Oneway {
					oneway = 1
				}
				fmt.Fprintf(&rows, "method\t%s\t%s\t%d\t%d\n", d.Name, m.Name, m.Code, oneway)
			}
			for _, m := range d.Members {
				fmt.Fprintf(&rows, "const\t%s\t%s\t%s\t%d\n", d.Name, m.Name, d.Backing, m.Value)
			}
			for _, c := range d.Consts {
				fmt.Fprintf(&rows, "const\t%s\t%s\t%s\t%s\n", d.Name, c.Name, c.Type, c.Plain())
			}
		}
	}
	_, err = io.WriteString(w, rows.String())
	return err
}

// CheckAPI returns nil if the API in the file or folder newer can replace the one in older, by Android's rules.
// Otherwise the error gives every reason.
func CheckAPI(search Search, older, newer string) error {
	before, err := resolve.Load(search.config(), []string{older})
	if err != nil {
		return err
	}
	after, err := resolve.Load(search.config(), []string{newer})
	if err != nil {
		return err
	}
	return compat.Check(before.Decls, after.Decls)
}

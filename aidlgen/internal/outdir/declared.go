package outdir

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path"
	"path/filepath"
)

// Declared returns the package-level names in the Go files of a folder under d, with a method as "Type.Method".
// It passes over the files that are about to be replaced, and over what it cannot read.
func (d Dir) Declared(folder string, replaced map[string]bool) map[string]bool {
	names := map[string]bool{}
	entries, _ := os.ReadDir(filepath.Join(d.Path, folder))
	for _, entry := range entries {
		relative := path.Join(folder, entry.Name())
		if path.Ext(relative) != ".go" || replaced[relative] || entry.Type()&^os.ModeSymlink != 0 {
			continue
		}
		file, _ := parser.ParseFile(token.NewFileSet(), filepath.Join(d.Path, relative), nil, parser.SkipObjectResolution)
		if file == nil {
			continue
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.File, *ast.GenDecl:
				return true
			case *ast.TypeSpec:
				names[node.Name.Name] = true
			case *ast.ValueSpec:
				for _, name := range node.Names {
					names[name.Name] = true
				}
			case *ast.FuncDecl:
				names[receiverOf(node)+node.Name.Name] = true
			}
			return false
		})
	}
	return names
}

// receiverOf returns "Type." for a method, and "" for a function.
func receiverOf(f *ast.FuncDecl) string {
	if f.Recv == nil || len(f.Recv.List) == 0 {
		return ""
	}
	for node := range ast.Preorder(f.Recv.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name + "."
		}
	}
	return ""
}

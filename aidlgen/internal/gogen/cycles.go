package gogen

import (
	"slices"
	"strings"
)

// mergeCycles finds the sets of packages that import one another, which Go forbids, by Tarjan's algorithm.
func (l *layout) mergeCycles() {
	var (
		stack []*goPackage
		low   = map[*goPackage]int{}
		visit func(p *goPackage)
	)
	finished := len(l.generated) // higher than any place on the stack
	visit = func(p *goPackage) {
		place := len(stack)
		stack, low[p] = append(stack, p), place
		for _, next := range l.importsOf(p) {
			if _, seen := low[next]; !seen {
				visit(next)
			}
			low[p] = min(low[p], low[next])
		}
		if low[p] == place {
			for _, member := range stack[place:] {
				low[member] = finished
			}
			merge(stack[place:])
			stack = stack[:place]
		}
	}
	for _, p := range l.generated {
		if _, seen := low[p]; !seen {
			visit(p)
		}
	}
}

// importsOf returns the generated packages whose types p's own types use.
func (l *layout) importsOf(p *goPackage) []*goPackage {
	var imports []*goPackage
	for _, top := range p.own {
		for d := range top.Tree() {
			for _, used := range d.Uses() {
				if home := l.home[used.Top()]; home != nil && l.generated[home.dir] == home {
					imports = append(imports, home)
				}
			}
		}
	}
	return imports
}

// merge makes the first package of a cycle define the types of all. The others keep aliases, so users' imports do
// not depend on which files close a cycle.
func merge(cycle []*goPackage) {
	host := slices.MinFunc(cycle, func(a, b *goPackage) int { return strings.Compare(a.dir, b.dir) })
	for _, p := range cycle {
		if p.host = host; p != host {
			host.guests = append(host.guests, p.own...)
		}
	}
}

// aliases makes what f.top defines in its host available under the names that it would have had here.
func (f *file) aliases() {
	f.line("// The Go packages of %s and others would import each other, so these are defined in one of them.", f.top.Package)
	for _, keyword := range []string{"type", "const", "var"} {
		var symbols []symbol
		for d := range f.top.Tree() {
			symbols = append(symbols, slices.DeleteFunc(symbolsOf(d), func(s symbol) bool { return s.role.aliasKeyword() != keyword })...)
		}
		if len(symbols) > 0 {
			f.line("%s (", keyword)
			for _, s := range symbols {
				f.line("%s = %s", f.pkg.symbols[s], f.name(s))
			}
			f.line(")\n")
		}
	}
}

package syntax

import "github.com/gobinder/gobinder/internal/schema"

func (p *parser) file() *File {
	f := &File{}
	errorsBefore := p.errs.Count()
	if p.accept("package") {
		p.attempt(func() {
			f.Package = p.dottedName()
			p.endStatement()
		})
	}
	for p.accept("import") {
		p.attempt(func() {
			f.Imports = append(f.Imports, p.dottedName())
			p.endStatement()
		})
	}
	for p.token.Kind != EOF && !p.errs.Full() {
		p.attempt(func() { f.Decls = append(f.Decls, p.decl(p.head(), p.accept("oneway"))) })
	}
	if len(f.Decls) == 0 && p.errs.Count() == errorsBefore {
		p.errs.Add(p.token.Pos, "the file declares nothing")
	}
	return f
}

// head reads what comes before a declaration or a member.
func (p *parser) head() Head {
	h := Head{Doc: docText(p.scanner.doc)}
	h.Annotations = p.annotations()
	if h.Doc == "" && len(h.Annotations) > 0 {
		h.Doc = docText(p.scanner.doc)
	}
	return h
}

func (p *parser) atDecl() bool {
	return p.at("interface") || p.at("parcelable") || p.at("union") || p.at("enum")
}

func (p *parser) decl(head Head, oneway bool) *Decl {
	defer p.nest()()
	switch {
	case oneway && !p.at("interface"):
		p.unexpected("'interface' after oneway", "")
	case p.at(";"):
		p.unexpected("a declaration", "remove the semicolon")
	case p.at("import") || p.at("package"):
		p.unexpected("a declaration", "put the package line first, then the imports, then the declarations")
	case !p.atDecl():
		p.unexpected("interface, parcelable, union or enum", "")
	}
	d := &Decl{Head: head, Kind: schema.Kind(p.token.Text), Oneway: oneway}
	p.advance()
	d.Name = p.dottedName()
	if d.Kind == schema.Parcelable && p.accept("<") {
		d.Params = commaList(p, p.ident)
		p.expect(">")
	}

	switch {
	case d.Kind == schema.Enum:
		p.enumBody(d)
	case d.Kind == schema.Parcelable && !p.at("{"), d.Kind == schema.Interface && p.at(";"):
		d.Bodyless = true
		p.backEndHints()
		p.endStatement()
	default:
		p.body(d)
	}
	return d
}

// backEndHints skips what tells Android's native back ends where an unstructured parcelable is.
func (p *parser) backEndHints() {
	for p.token.Kind == Ident && (p.token.Text == "cpp_header" || p.token.Text == "ndk_header" || p.token.Text == "rust_type") {
		if p.advance(); p.token.Kind != StringLiteral {
			p.unexpected("a string", "")
		}
		p.advance()
	}
}

func (p *parser) enumBody(d *Decl) {
	p.expect("{")
	for {
		member := &Variable{Head: Head{Doc: docText(p.scanner.doc)}}
		member.Name = p.ident()
		if p.accept("=") {
			member.Value = p.expr()
		}
		d.Members = append(d.Members, member)
		if !p.accept(",") || p.at("}") {
			break
		}
	}
	if !p.accept("}") {
		p.unexpected("',' or '}'", "separate the members with commas")
	}
}

func (p *parser) body(d *Decl) {
	if p.token.Text == "extends" || p.token.Text == "implements" {
		p.unexpected("'{'", "AIDL has no inheritance: repeat the members")
	}
	p.expect("{")
	for !p.at("}") && p.token.Kind != EOF && !p.errs.Full() {
		p.attempt(func() { p.member(d) })
	}
	p.expect("}")
}

func (p *parser) member(d *Decl) {
	head := p.head()
	oneway := p.accept("oneway")
	switch {
	case p.atDecl():
		d.Nested = append(d.Nested, p.decl(head, oneway))
	case p.at(";"):
		p.unexpected("a member", "remove the semicolon")
	case !oneway && p.accept("const"):
		d.Consts = append(d.Consts, p.variable(head, true))
	case d.Kind == schema.Interface:
		d.Methods = append(d.Methods, p.method(head, oneway))
	case oneway:
		p.unexpected("'interface' after oneway", "")
	default:
		d.Fields = append(d.Fields, p.variable(head, false))
	}
}

func (p *parser) variable(head Head, needsValue bool) *Variable {
	v := &Variable{Head: head}
	v.Type = p.annotatedType(&v.Head)
	v.Name = p.ident()
	switch {
	case p.accept("="):
		v.Value = p.expr()
	case needsValue:
		p.unexpected("'=' and the constant's value", "")
	case p.at("("):
		p.unexpected("';'", "only an interface can have methods")
	}
	p.endStatement()
	return v
}

func (p *parser) method(head Head, oneway bool) *Method {
	m := &Method{Head: head, Oneway: oneway}
	m.Result = p.annotatedType(&m.Head)
	m.Name = p.ident()
	if p.at("=") || p.at(";") {
		p.unexpected("'('", "an interface has no fields; start a constant with const")
	}
	p.expect("(")
	if !p.at(")") {
		m.Args = commaList(p, p.arg)
	}
	if !p.accept(")") {
		p.unexpected("',' or ')'", "")
	}
	if p.accept("=") {
		id := p.token
		if id.Kind != Number {
			p.unexpected("the method's id, a decimal number", "")
		}
		m.ID = &id
		p.advance()
	}
	p.endStatement()
	return m
}

func (p *parser) arg() *Arg {
	a := &Arg{}
	if p.atDirection() {
		a.Direction = schema.Direction(p.token.Text)
		p.advance()
	}
	a.Type = p.annotatedType(&a.Head)
	a.Name = p.ident()
	return a
}

func (p *parser) atDirection() bool { return p.at("in") || p.at("out") || p.at("inout") }

// annotatedType reads a type and adds its annotations to owner's.
func (p *parser) annotatedType(owner *Head) *Type {
	own := p.annotations()
	if len(own) > 0 && p.atDirection() {
		p.unexpected("a type", "put "+p.token.Text+" before the annotations")
	}
	owner.Annotations = append(owner.Annotations, own...)
	return p.typ()
}

func (p *parser) typ() *Type {
	defer p.nest()()
	p.refuseAnnotation()
	if p.token.Kind != Ident {
		p.unexpected("a type", "")
	}
	t := &Type{Name: p.dottedName()}
	if p.accept("<") {
		t.Args = commaList(p, p.typ)
		if p.at(">>") { // it closes two lists: take the first half
			p.token.Text = ">"
			p.token.Pos.Offset++
			p.token.Pos.Column++
		} else {
			p.expect(">")
		}
	}
	p.refuseAnnotation()
	for p.accept("[") {
		defer p.nest()()
		var size *Expr
		if !p.at("]") {
			size = p.expr()
		}
		p.expect("]")
		t.Dimensions = append(t.Dimensions, size)
	}
	return t
}

func (p *parser) refuseAnnotation() {
	if p.at("@") {
		p.fail(p.token.Pos, "an annotation cannot go inside a type", "put it before the whole type")
	}
}

func (p *parser) annotations() []*Annotation {
	var list []*Annotation
	for p.at("@") {
		pos := p.token.Pos
		p.advance()
		a := &Annotation{Name: Name{Pos: pos, Text: p.ident().Text}}
		if p.accept("(") {
			if !p.at(")") {
				a.Params = commaList(p, p.param)
			}
			p.expect(")")
		}
		list = append(list, a)
	}
	return list
}

func (p *parser) param() Param {
	first := p.expr()
	if first.Kind == Ident && p.accept("=") {
		return Param{Name: Name{Pos: first.Pos, Text: first.Text}, Value: p.expr()}
	}
	return Param{Name: Name{Pos: first.Pos, Text: "value"}, Value: first}
}

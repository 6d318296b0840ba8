package syntax

// precedence ranks the binary operators as C does, which is not as Go does.
var precedence = map[string]int{
	"||": 1, "&&": 2, "|": 3, "^": 4, "&": 5, "==": 6, "!=": 6, "<": 7, ">": 7, "<=": 7, ">=": 7,
	"<<": 8, ">>": 8, "+": 9, "-": 9, "*": 10, "/": 10, "%": 10,
}

func (p *parser) expr() *Expr { return p.binary(1) }

// binary reads an expression whose operators bind at least as tightly as weakest.
func (p *parser) binary(weakest int) *Expr {
	left := p.operand()
	for p.token.Kind == Symbol && precedence[p.token.Text] >= weakest {
		operator := p.token
		p.advance()
		left = &Expr{Token: operator, Operands: []*Expr{left, p.binary(precedence[operator.Text] + 1)}}
	}
	return left
}

func (p *parser) operand() *Expr {
	defer p.nest()()
	e := &Expr{Token: p.token}
	switch {
	case e.Kind == Ident:
		e.Text = p.dottedName().Text
	case e.Kind == Number, e.Kind == CharLiteral, e.Kind == StringLiteral, p.at("true"), p.at("false"):
		p.advance()
	case p.accept("+"), p.accept("-"), p.accept("!"), p.accept("~"):
		e.Operands = []*Expr{p.operand()}
	case p.accept("("):
		e = p.expr()
		p.expect(")")
	case p.accept("{"):
		for !p.at("}") {
			if e.Operands = append(e.Operands, p.expr()); !p.accept(",") {
				break
			}
		}
		p.expect("}")
	default:
		p.unexpected("a value", "")
	}
	return e
}

package stream

import (
	"errors"
	"sync/atomic"
)

// Allowance is what a connection may hold without drawing on its budget. A peer
// with modest needs thus never pays for another's greed.
const Allowance = 256 << 10

// ErrOverBudget says that a charge has passed the budget's limit.
var ErrOverBudget = errors.New("the peer's user has too much waiting in this process, over all its connections")

// A Budget bounds the input that several connections hold between them.
type Budget struct {
	Limit int64
	drawn atomic.Int64
}

// Drawn returns what the connections hold beyond their allowances.
func (b *Budget) Drawn() int64 { return b.drawn.Load() }

// An Account is one connection's share of a budget.
type Account struct {
	Budget *Budget
	held   atomic.Int64
}

// Charge counts n more bytes as held for the peer, even if it fails.
func (a *Account) Charge(n int) error {
	if a.change(int64(n)) {
		return ErrOverBudget
	}
	return nil
}

// Refund undoes a Charge.
func (a *Account) Refund(n int) { a.change(-int64(n)) }

func (a *Account) change(by int64) (over bool) {
	if by == 0 {
		return false
	}
	held := a.held.Add(by)
	drawn := max(held, Allowance) - max(held-by, Allowance)
	return drawn != 0 && a.Budget.drawn.Add(drawn) > a.Budget.Limit
}

package link

import (
	"errors"
	"sync/atomic"
)

// allowance is what a link may hold without drawing on its budget. A peer with
// modest needs is thus never cut off for another's greed.
const allowance = 256 << 10

var errOverBudget = errors.New("the peer's user has too much waiting in this process, over all its connections")

// A Budget bounds the input that several links hold between them.
type Budget struct {
	Limit int64
	drawn atomic.Int64
}

// Charge counts n more bytes as held for the peer, even if it fails.
func (l *Link) Charge(n int) error {
	if l.account(int64(n)) {
		return errOverBudget
	}
	return nil
}

// Refund undoes a Charge.
func (l *Link) Refund(n int) { l.account(-int64(n)) }

func (l *Link) account(change int64) (over bool) {
	if change == 0 {
		return false
	}
	held, budget := l.held.Add(change), l.config.Budget
	beyond := max(held, allowance) - max(held-change, allowance)
	return beyond != 0 && budget.drawn.Add(beyond) > budget.Limit
}

// chargeBody raises the charge for a frame that has not all arrived to size.
func (l *Link) chargeBody(size int) error {
	more := size - l.in.charged
	l.in.charged = size
	return l.Charge(more)
}

func (l *Link) refundBody() {
	l.Refund(l.in.charged)
	l.in.charged = 0
}

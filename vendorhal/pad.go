package vendorhal

import (
	"context"
	"errors"
	"fmt"
	"image"
	"sync"
	"time"

	"github.com/gobinder/gobinder/internal/halwire"
)

// A Touch is a finger on a simulated sensor. One field is set, as the sensor's Info allows.
type Touch struct {
	// Label names the finger.
	Label string
	// Image shows it, with sides of 32 to 1024 pixels and no padding between rows.
	Image *image.Gray
}

// A Pad passes what `fpctl touch` presents to a simulated sensor. A touch is offered only to the
// request that is running when it arrives, so one made while idle can never answer a later one.
type Pad struct {
	mu       sync.Mutex
	listener *listener // nil unless an enrolment or authentication is running
}

// A listener is one request's turn at the pad.
type listener struct {
	offers chan offer
	ended  chan struct{}
	// judged belongs to the request's goroutine. It answers the offer that is being worked on.
	judged chan<- bool
}

type offer struct {
	touch halwire.Touch
	read  chan<- bool
}

type listenerKey struct{}

var errUnplugged = fmt.Errorf("%w: it is unplugged", ErrUnavailable)

// Wait returns the next touch. ctx must be, or derive from, the one given to Enroll or Identify.
// Its error is an [Acquired] for a simulated poor touch, an [Error] for a simulated failure, or
// that of ctx.
func (p *Pad) Wait(ctx context.Context) (Touch, error) {
	l, ok := ctx.Value(listenerKey{}).(*listener)
	if !ok {
		return Touch{}, errors.New("Pad.Wait needs the context of Enroll or Identify")
	}
	l.answer()
	for {
		select {
		case <-ctx.Done():
			return Touch{}, ctx.Err()
		case o := <-l.offers:
			expired := !o.touch.Deadline.IsZero() && time.Now().After(o.touch.Deadline)
			if ctx.Err() != nil || expired {
				o.read <- false
				continue
			}
			if o.touch.Kind == halwire.TouchNothing {
				o.read <- true
				continue
			}
			l.judged = o.read
			return unpack(o.touch)
		}
	}
}

func unpack(t halwire.Touch) (Touch, error) {
	switch t.Kind {
	case halwire.TouchPoor:
		return Touch{}, Acquired(t.Code)
	case halwire.TouchFailure:
		return Touch{}, Error(t.Code)
	case halwire.TouchImage:
		return Touch{Image: &image.Gray{Pix: t.Pixels, Stride: t.Width, Rect: image.Rect(0, 0, t.Width, t.Height)}}, nil
	}
	return Touch{Label: t.Label}, nil
}

// listen gives the pad to a request, which must call stop when it has sent its last message.
func (p *Pad) listen(ctx context.Context) (_ context.Context, stop func()) {
	l := &listener{offers: make(chan offer), ended: make(chan struct{})}
	p.mu.Lock()
	p.listener = l
	p.mu.Unlock()
	return context.WithValue(ctx, listenerKey{}, l), func() {
		close(l.ended)
		l.answer()
	}
}

// present offers a touch to the running request and reports whether it was read. It returns
// when the request has dealt with the touch: when it ends or waits for the next.
func (p *Pad) present(touch halwire.Touch) bool {
	p.mu.Lock()
	l := p.listener
	p.mu.Unlock()
	if l == nil {
		return false
	}
	read := make(chan bool, 1)
	select {
	case l.offers <- offer{touch, read}:
		return <-read
	case <-l.ended:
		return false
	}
}

func (l *listener) answer() {
	if l.judged != nil {
		l.judged <- true
		l.judged = nil
	}
}

package hal

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
)

const eventBuffer = 32

// Kind tells the sensor's messages apart.
type Kind int

// The kinds of message.
const (
	Failed Kind = iota
	Acquired
	Enrolling
	Authenticated
	Removed
	Enumerated
)

// An Event is one message of the sensor. Its Kind says which fields are set.
type Event struct {
	Kind      Kind
	Err       error
	Help      codes.Help
	Finger    int32 // for Authenticated, 0 means no match
	Remaining int32
	Token     []byte

	user int32
}

func (e Event) final() bool {
	switch e.Kind {
	case Acquired:
		return false
	case Authenticated:
		return e.Finger != 0
	}
	return e.Remaining == 0
}

// A Stream is one request and the messages that answer it. It must be closed.
type Stream struct {
	conn   *Conn
	id     int64
	user   int32
	answer Kind          // the one kind that it takes, beside Failed and Acquired
	cancel taggedRequest // nil unless the request waits for a finger
	events chan Event
	closed chan struct{}
	over   atomic.Bool // the HAL has ended the request
	gone   atomic.Bool // ... because the sensor is gone
}

// Events delivers the request's messages in order, up to the one that ends it.
func (s *Stream) Events() <-chan Event { return s.events }

// Cancel asks the HAL to stop. It answers with a Failed event.
func (s *Stream) Cancel(ctx context.Context) error {
	return s.conn.request(ctx, "cancel", func(ctx context.Context) (fpdaidl.RequestStatus, error) { return s.cancel(ctx, s.id) })
}

// Close stops the delivery. If the sensor is gone, or may still be listening for nobody, the HAL
// is opened afresh.
func (s *Stream) Close() {
	close(s.closed)
	s.conn.connector.stream.CompareAndSwap(s, nil)
	if s.cancel != nil && (s.gone.Load() || !s.over.Load()) {
		s.conn.reset()
	}
}

func (s *Stream) deliver(e Event) {
	ours := e.Kind == Failed || e.Kind == Acquired || e.Kind == s.answer && e.user == s.user
	if !ours || s.over.Load() {
		return
	}
	if errors.Is(e.Err, codes.HardwareUnavailable) {
		s.gone.Store(true)
	} else {
		s.conn.proven.Store(true)
	}
	s.over.Store(e.final())
	select {
	case s.events <- e:
	case <-s.closed:
	}
}

package shm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gobinder/gobinder/binder/internal/descriptor"
)

// A Reader is the end of a frame queue that takes the frames. One goroutine may
// read at a time, and any may call Close.
type Reader struct{ end *end }

// OpenReader opens the file that [NewQueue] made, which can be done only once.
// The caller still closes file. Anything but a queue is refused with
// binder.ErrBadValue.
func OpenReader(file *os.File) (*Reader, error) {
	var m memory
	err := descriptor.Use(file, func(socket int) (err error) {
		m, err = receiveMemory(socket)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a frame queue: %w", err)
	}
	b, err := newBell(file)
	if err != nil {
		m.close()
		return nil, fmt.Errorf("open a frame queue: %w", err)
	}
	return &Reader{newEnd(m, b, &m.header().reader, &m.header().writer, 0)}, nil
}

// Read waits under ctx for the next frame, and lends it to use, whose error it
// returns. Then the frame goes back to the writer. It is read-only memory, and
// use must not keep it. A faulty writer can change its bytes meanwhile, but not
// its length.
//
// After the last frame, Read returns [io.EOF] if the writer has closed, and
// binder.ErrDeadObject if it has died. It fails with binder.ErrBadValue if the
// writer has corrupted the queue.
func (r *Reader) Read(ctx context.Context, use func(frame []byte) error) error {
	e := r.end
	if err := e.enter(ctx); err != nil {
		return err
	}
	defer e.leave()
	err := e.await(ctx)
	if errors.Is(err, errPeerGone) && e.theirs.closed.Load() != 0 {
		return io.EOF
	}
	if err != nil {
		return err
	}
	frame, length := e.memory.slot(e.count)
	n := length.Load()
	if n > uint32(len(frame)) {
		return e.fail("it claims %d bytes in a frame of %d", n, len(frame))
	}
	defer e.advance()
	return use(frame[:n:n])
}

// Close ends the queue. A Read that is waiting fails with [os.ErrClosed]; one
// that is using a frame finishes.
func (r *Reader) Close() error { return r.end.close() }

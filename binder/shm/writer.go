package shm

import (
	"context"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// A Writer is the end of a frame queue that fills the frames. One goroutine may
// write at a time, and any may call Close or Done.
type Writer struct{ end *end }

// NewQueue makes a queue that holds the given number of frames, each of up to
// frameBytes. It may have 65,536 frames, and 1 GiB in all.
//
// Send the file to the reader, for [OpenReader], and then close it. While it is
// open here, the reader's death goes unnoticed.
func NewQueue(frames, frameBytes int) (*Writer, *os.File, error) {
	m, err := newMemory(shape{frames, frameBytes})
	if err != nil {
		return nil, nil, err
	}
	b, file, err := offer(m)
	if err != nil {
		m.close()
		return nil, nil, fmt.Errorf("create a frame queue: %w", err)
	}
	return &Writer{newEnd(m, b, &m.header().writer, &m.header().reader, frames)}, file, nil
}

// offer returns both ends of a new socket, with m waiting at the reader's.
func offer(m memory) (*bell, *os.File, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "frame queue"), os.NewFile(uintptr(pair[1]), "frame queue")
	defer ours.Close()
	var b *bell
	if err = m.send(pair[0]); err == nil {
		b, err = newBell(ours)
	}
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	return b, theirs, nil
}

// Write waits under ctx for a free frame, and has fill write into it and return
// the length. The frame holds whatever was written there before, and fill must
// not keep it. If fill fails, nothing is sent and Write returns its error.
//
// Write fails with binder.ErrDeadObject once the reader has closed or died, and
// with binder.ErrBadValue if the reader has corrupted the queue.
func (w *Writer) Write(ctx context.Context, fill func(frame []byte) (n int, err error)) error {
	e := w.end
	if err := e.enter(ctx); err != nil {
		return err
	}
	defer e.leave()
	select {
	case <-e.bell.hungUp:
		return errPeerGone
	default:
	}
	if err := e.await(ctx); err != nil {
		return err
	}
	frame, length := e.memory.slot(e.count)
	n, err := fill(frame)
	if err != nil {
		return err
	}
	if n < 0 || n > len(frame) {
		return badValuef("fill returned the length %d for a frame of %d bytes", n, len(frame))
	}
	length.Store(uint32(n))
	e.advance()
	return nil
}

// Done is closed once the queue has ended, at either end. It lets a writer that
// has nothing to write learn of the reader's death.
func (w *Writer) Done() <-chan struct{} { return w.end.bell.hungUp }

// Close ends the queue. The reader still gets the frames that were written. A
// Write that is waiting fails with [os.ErrClosed]; one that is filling finishes.
func (w *Writer) Close() error { return w.end.close() }

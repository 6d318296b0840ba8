package link

import (
	"context"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/buffer"
	"github.com/gobinder/gobinder/binder/internal/ring"
)

// Small frames share chunks of this size.
const chunkSize = 4 << 10

// A Mark is a position in the queue. Zero is one that has been passed.
type Mark uint64

// A queue holds what the peer had no room for. It has a goroutine, the
// flusher, for just as long as it has chunks.
type queue struct {
	chunks       []chunk
	queued, sent Mark
	// progress is closed when sent moves or the link breaks.
	progress chan struct{}
}

type chunk struct {
	buffer *buffer.Buffer
	offset int
	files  []int
	ring   *ring.Writer
	wipe   bool
}

func (c *chunk) release() {
	c.buffer.Release(c.wipe)
	CloseFiles(c.files)
	*c = chunk{}
}

func (l *Link) enqueue(m *message, wipe bool) (Mark, error) {
	o, size := &l.out, m.size()
	files, err := duplicateFiles(m.files)
	if err != nil {
		return 0, fmt.Errorf("keeping descriptors until the peer reads: %w", err)
	}
	if len(o.chunks) == 0 {
		go l.flush()
	}
	if n := len(o.chunks); n == 0 || len(files) > 0 || !o.chunks[n-1].takes(size, m.ring) {
		o.chunks = append(o.chunks, chunk{buffer: buffer.Get(max(size, chunkSize)), files: files, ring: m.ring})
	}
	last := &o.chunks[len(o.chunks)-1]
	last.wipe = last.wipe || wipe
	for _, part := range m.parts {
		last.buffer.B = append(last.buffer.B, part...)
	}
	o.queued += Mark(size)
	o.backlog.Add(int64(size))
	return o.queued, nil
}

func (c *chunk) takes(size int, destination *ring.Writer) bool {
	return c.ring == destination && cap(c.buffer.B)-len(c.buffer.B) >= size
}

func (l *Link) flush() {
	for l.flushSome() {
		<-l.out.wake
	}
}

// flushSome sends until the peer has no room, and asks to be woken when it
// has. It reports whether anything is left.
func (l *Link) flushSome() bool {
	o := &l.out
	o.mu.Lock()
	defer o.mu.Unlock()
	defer o.announce()
	for len(o.chunks) > 0 {
		c := &o.chunks[0]
		m := message{parts: [3][]byte{c.buffer.B[c.offset:]}, files: c.files, ring: c.ring}
		before := m.size()
		if err := l.transmit(&m); err != nil {
			l.breakOutput(err)
			return false
		}
		n := before - m.size()
		c.offset += n
		o.sent += Mark(n)
		o.backlog.Add(-int64(n))
		if m.files == nil {
			CloseFiles(c.files)
			c.files = nil
		}
		l.finishSwitch()
		switch {
		case m.size() == 0:
			c.release()
			o.chunks = o.chunks[1:]
		case c.ring == nil || c.files != nil:
			l.mu.Lock()
			l.watch(l.watched | unix.EPOLLOUT)
			l.mu.Unlock()
			return true
		case c.ring.Sleep():
			return true
		}
	}
	o.chunks = nil
	return false
}

func (o *output) nudge() {
	if o.backlog.Load() > 0 {
		o.wakeFlusher()
	}
}

func (o *output) wakeFlusher() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

func (q *queue) announce() {
	if q.progress != nil {
		close(q.progress)
		q.progress = nil
	}
}

func (l *Link) dropQueue() {
	o := &l.out
	for i := range o.chunks {
		o.chunks[i].release()
	}
	o.chunks, o.broken = nil, true
	o.backlog.Store(0)
	o.announce()
	o.wakeFlusher()
}

// Backlog returns the number of bytes that the peer has had no room for.
func (l *Link) Backlog() int { return int(l.out.backlog.Load()) }

// AwaitBacklog waits until at most limit bytes are queued.
func (l *Link) AwaitBacklog(ctx context.Context, limit int) error {
	if l.Backlog() <= limit {
		return nil
	}
	return l.await(ctx, func() bool { return l.Backlog() <= limit })
}

// AwaitMark waits until everything up to mark has left this process, so that
// the peer gets it even if this process dies.
func (l *Link) AwaitMark(ctx context.Context, mark Mark) error {
	if mark == 0 {
		return nil
	}
	return l.await(ctx, func() bool { return l.out.sent >= mark })
}

func (l *Link) await(ctx context.Context, reached func() bool) error {
	o := &l.out
	for {
		o.mu.Lock()
		done, broken := reached(), o.broken
		if o.progress == nil {
			o.progress = make(chan struct{})
		}
		progress := o.progress
		o.mu.Unlock()
		if done {
			return nil
		}
		if broken {
			return ErrBroken
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

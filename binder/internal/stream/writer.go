package stream

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
	"github.com/gobinder/gobinder/internal/wait"
)

var (
	// ErrBroken says that the stream can send no more. Its reader sees the end soon.
	ErrBroken = errors.New("the connection is broken")

	errFilesInTransit = fmt.Errorf("too many descriptors are in transit: %w", unix.ETOOMANYREFS)
)

// A Mark is a position in the queue. Zero is one that has been passed.
type Mark uint64

// never is the mark of a frame that was written as the stream broke.
const never Mark = math.MaxUint64

// A Message is what follows a frame's header. Its sender keeps all of it.
type Message struct {
	Payload, Tables []byte
	Files           []int
	// Dropped is called if the frame was queued and the kernel then refused its
	// files. None of it was sent, and the stream carries on.
	Dropped func(error)
}

// A Writer is the sending half of a stream. It never waits for a peer that is
// not reading: what does not fit is copied to a queue. The queue has a
// goroutine, the flusher, for just as long as it has chunks.
type Writer struct {
	stream  *Stream
	backlog atomic.Int64  // the bytes in the queue, and the cost of its files
	lastKiB atomic.Uint32 // the size of the last frame sent
	retry   chan struct{} // tells the flusher to try again

	mu              sync.Mutex
	started, broken bool
	flushing        bool
	queue           queue
	progress        wait.Signal // the queue has shrunk, or the stream has broken
	shared          sharedMemory
	header          [wire.HeaderSize]byte
	sender          sender
	spinner         spinner
}

// A span is bytes on their way to the peer.
type span struct {
	parts [3][]byte
	files []int
	ring  *ring.Writer // nil for the socket
}

func (s *span) size() int { return len(s.parts[0]) + len(s.parts[1]) + len(s.parts[2]) }

func (s *span) advance(n int) {
	for i, part := range s.parts {
		step := min(n, len(part))
		s.parts[i], n = part[step:], n-step
	}
}

// startWriting sends what was queued while the stream had no socket.
func (w *Writer) startWriting() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.started = true
	w.startFlusher()
}

// Post sends a frame that has no tables. A broken stream is left for its reader
// to report.
func (w *Writer) Post(h wire.Header, payload []byte) Mark {
	mark, _ := w.Send(&h, &Message{Payload: payload})
	return mark
}

// Send sends a frame, and sets the Size and Files of its header. The Mark says
// when the frame has left this process. After an error the peer never gets it.
func (w *Writer) Send(h *wire.Header, m *Message) (Mark, error) {
	beforeSend()
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.shared.mayOffer && w.shared.busy(len(m.Payload)) {
		w.offer()
	}
	return w.send(h, m)
}

func (w *Writer) send(h *wire.Header, m *Message) (Mark, error) {
	if w.broken {
		return 0, ErrBroken
	}
	h.Size, h.Files = uint32(len(m.Payload)+len(m.Tables)), uint16(len(m.Files))
	h.Encode(&w.header)
	if size := h.Size >> 10; w.lastKiB.Load() != size {
		w.lastKiB.Store(size)
	}
	s := span{parts: [3][]byte{w.header[:], m.Payload, m.Tables}, files: m.Files, ring: w.shared.ring}
	if w.started && w.queue.empty() {
		err := w.transmit(&s)
		switch {
		case errors.Is(err, unix.ETOOMANYREFS):
			return 0, errFilesInTransit
		case err != nil && s.size() == 0:
			w.fail(err)
			return never, nil
		case err != nil:
			w.fail(err)
			return 0, ErrBroken
		case s.size() == 0:
			return 0, nil
		}
	}
	size := s.size()
	if err := w.queue.push(&s, h.Flags&wire.FlagClear != 0, m.Dropped); err != nil {
		return 0, err
	}
	w.backlog.Add(int64(size + len(s.files)*wire.FileCost))
	w.startFlusher()
	return w.queue.end, nil
}

// transmit sends as much of s as the peer has room for, and removes it from s.
func (w *Writer) transmit(s *span) error {
	fd := w.stream.fd
	if s.ring == nil {
		n, err := w.sender.send(fd, s.parts[:], s.files)
		if n > 0 {
			s.files = nil
			s.advance(n)
		}
		return err
	}
	if len(s.files) > 0 {
		if n, err := w.sender.send(fd, bell, s.files); n == 0 {
			return err
		}
		s.files = nil
	}
	w.noteRingUse()
	for i := range s.parts {
		for part := &s.parts[i]; len(*part) > 0; {
			n, err := s.ring.Write((*part)[:min(len(*part), ringSlice)])
			if err != nil {
				return err
			}
			if *part = (*part)[n:]; len(*part) == 0 {
				break
			}
			// Let the peer copy this slice out while the next goes in.
			if err := w.publish(s.ring); err != nil {
				return err
			}
			if n == 0 && !w.spinner.spin(now(), ring.Capacity>>10, s.ring.Ready) {
				return nil
			}
		}
	}
	return w.publish(s.ring)
}

func (w *Writer) publish(r *ring.Writer) error {
	if r.Publish() {
		return ringBell(w.stream.fd)
	}
	return nil
}

func (w *Writer) startFlusher() {
	if w.started && !w.flushing && !w.queue.empty() {
		w.flushing = true
		go w.flush()
	}
}

// flush sends the queue as the peer makes room.
func (w *Writer) flush() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.queue.empty() {
		s := w.queue.front()
		size := s.size()
		err := w.transmit(&s)
		if errors.Is(err, unix.ETOOMANYREFS) {
			w.dropFront()
			continue
		}
		if err != nil {
			w.fail(err)
			break
		}
		if s.files == nil {
			w.closeFrontFiles()
		}
		w.pop(size - s.size())
		w.finishSwitch()
		if s.size() > 0 && w.askForRoom(&s) {
			w.mu.Unlock()
			<-w.retry
			w.mu.Lock()
		}
	}
	w.flushing = false
}

// dropFront gives up on the oldest frame, whose files the kernel has refused.
// Waiting for the kernel instead would hold up every frame behind it.
func (w *Writer) dropFront() {
	s, dropped := w.queue.front(), w.queue.frontDropped()
	// The sender hears before the frame's mark is passed.
	w.mu.Unlock()
	dropped(errFilesInTransit)
	w.mu.Lock()
	if !w.broken {
		w.closeFrontFiles()
		w.pop(s.size())
	}
}

func (w *Writer) closeFrontFiles() {
	w.backlog.Add(-int64(w.queue.closeFrontFiles() * wire.FileCost))
}

func (w *Writer) pop(n int) {
	w.queue.pop(n)
	w.backlog.Add(-int64(n))
	w.progress.Raise()
}

// askForRoom arranges a retry once s can go on. It reports false if it can now.
func (w *Writer) askForRoom(s *span) bool {
	if s.ring != nil && s.files == nil {
		return s.ring.Sleep()
	}
	w.stream.changeWatch(unix.EPOLLOUT, 0)
	return true
}

// peerProgressed is told of each event and bell, which may mean that the peer has read.
func (w *Writer) peerProgressed() {
	if w.backlog.Load() > 0 {
		wait.Wake(w.retry)
	}
	w.shared.retryTrim()
}

// fail gives up on sending. If the peer has merely gone, the reader still gets
// what it sent before.
func (w *Writer) fail(cause error) {
	w.dropQueue()
	if errors.Is(cause, unix.EPIPE) || errors.Is(cause, unix.ECONNRESET) {
		w.stream.Hangup()
	} else {
		w.stream.Abort(cause)
	}
}

func (w *Writer) dropQueue() {
	w.broken = true
	w.queue.clear()
	w.backlog.Store(0)
	w.progress.Raise()
	wait.Wake(w.retry)
}

func (w *Writer) closeWriter() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.dropQueue()
	w.shared.close()
}

// Backlog returns the number of bytes that the peer has had no room for. Each
// file among them counts as [wire.FileCost] more.
func (w *Writer) Backlog() int { return int(w.backlog.Load()) }

// AwaitBacklog waits until at most limit bytes are queued.
func (w *Writer) AwaitBacklog(ctx context.Context, limit int) error {
	if w.Backlog() <= limit {
		return nil
	}
	return w.await(ctx, func() bool { return w.Backlog() <= limit })
}

// AwaitMark waits until everything up to mark has left this process, so that
// the peer gets it even if this process dies.
func (w *Writer) AwaitMark(ctx context.Context, mark Mark) error {
	if mark == 0 {
		return nil
	}
	return w.await(ctx, func() bool { return w.queue.sent >= mark })
}

func (w *Writer) await(ctx context.Context, reached func() bool) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.progress.Until(ctx, &w.mu, func() bool { return reached() || w.broken })
	if err == nil && !reached() {
		return ErrBroken
	}
	return err
}

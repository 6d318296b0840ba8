package stream

import (
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder/internal/ring"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

// Rings says when a stream moves to shared memory.
type Rings uint8

// The choices. Rings are used only if neither side says RingsNever.
const (
	RingsWhenBusy Rings = iota
	RingsNever
	RingsAtOnce
)

const (
	// A stream is busy once it sends busyFrames within busyPeriod, or one large frame.
	busyFrames = 64
	busyPeriod = time.Second
	largeFrame = 64 << 10
	// A ring that is unused for a whole trimPeriod gives its pages back.
	trimPeriod = 500 * time.Millisecond
)

// sharedMemory is a Writer's state of the move to rings, under the Writer's
// lock. The dialler offers the memory. The other end, then the dialler, sends a
// switch as its last frame on the socket, so each direction stays in order.
type sharedMemory struct {
	mayOffer    bool
	frames      int
	periodStart time.Duration

	region     *ring.Region
	ring       *ring.Writer // set once new frames go there
	switchMark Mark         // where the switch frame ends in the queue
	switched   atomic.Bool  // the socket now carries only bells and descriptors

	trimmer  *time.Timer // made at the switch
	trimming bool        // the timer is set
	ringUsed bool        // since it was set
	// unread is set if a trim found bytes in the ring. The peer rings the bell
	// when it has read them, so no timer need run meanwhile.
	unread atomic.Bool
}

// busy counts one frame, and reports whether rings would pay.
func (m *sharedMemory) busy(frameSize int) bool {
	if t := now(); t-m.periodStart > busyPeriod {
		m.periodStart, m.frames = t, 0
	}
	m.frames++
	return m.frames >= busyFrames || frameSize >= largeFrame
}

func (m *sharedMemory) retryTrim() {
	if m.unread.Load() && m.unread.Swap(false) {
		m.trimmer.Reset(trimPeriod)
	}
}

func (m *sharedMemory) close() {
	m.unread.Store(false)
	if m.trimmer != nil {
		m.trimmer.Stop()
	}
	if m.region != nil {
		m.region.Close()
	}
}

// UsesRings reports whether frames leave by shared memory.
func (w *Writer) UsesRings() bool { return w.shared.switched.Load() }

func (w *Writer) sharedRegion() *ring.Region {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.shared.region
}

// allowOffer is called once the peer has said that it can use rings.
func (w *Writer) allowOffer() {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch w.stream.config.Rings {
	case RingsWhenBusy:
		w.shared.mayOffer = true
	case RingsAtOnce:
		w.offer()
	}
}

// offer is tried once. If it fails at either end, the socket carries on.
func (w *Writer) offer() {
	w.shared.mayOffer = false
	if w.broken {
		return
	}
	region, fd, err := ring.Create()
	if err != nil {
		return
	}
	defer unix.Close(fd)
	w.shared.region = region
	_, _ = w.send(&wire.Header{Type: wire.TypeOffer}, &Message{Files: []int{fd}, Dropped: func(error) {}})
}

func (w *Writer) acceptOffer(f *Frame) error {
	config := &w.stream.config
	if config.Dialled || config.Rings == RingsNever || w.sharedRegion() != nil || f.Header.Files != 1 {
		return errors.New("the peer offered shared memory out of turn")
	}
	if f.FilesLost {
		return nil
	}
	if region, err := ring.Open(f.Files[0]); err == nil {
		w.switchOutput(region)
	}
	return nil
}

func (w *Writer) switchOutput(region *ring.Region) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.shared.region = region
	mark, err := w.send(&wire.Header{Type: wire.TypeSwitch}, &Message{})
	if err != nil {
		return
	}
	w.shared.ring, w.shared.switchMark = &region.Writer, mark
	w.shared.trimmer = time.AfterFunc(trimPeriod, w.trim)
	w.finishSwitch()
}

// finishSwitch allows bells once the switch frame is out: any sooner, one
// would land inside a frame. The bell here stands for those held back.
func (w *Writer) finishSwitch() {
	if m := &w.shared; m.ring != nil && w.queue.sent >= m.switchMark && !m.switched.Swap(true) {
		_ = ringBell(w.stream.fd) // the next frame will find it broken too
	}
}

func (w *Writer) noteRingUse() {
	m := &w.shared
	m.ringUsed = true
	if !m.trimming {
		m.trimming = true
		m.trimmer.Reset(trimPeriod)
	}
}

// trim frees the pages of a ring that has fallen idle, and then sets no timer.
func (w *Writer) trim() {
	w.mu.Lock()
	defer w.mu.Unlock()
	m := &w.shared
	switch {
	case w.broken:
	case m.ringUsed:
		m.ringUsed = false
		m.trimmer.Reset(trimPeriod)
	default:
		m.trimming = false
		m.unread.Store(true) // before the ring is asked for a bell
		if m.ring.Trim() {
			m.unread.Store(false)
		}
	}
}

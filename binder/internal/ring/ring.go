package ring

import (
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The values of a reader's waits word.
const (
	awake   = 0
	asleep  = 1 // until the writer rings the socket's bell
	blocked = 2 // in a futex wait on the word
)

// A Writer is the producing end of one direction, for one goroutine at a time.
type Writer struct {
	shared  *control
	data    []byte
	written uint64
	read    uint64 // the reader's position when last checked
}

func (w *Writer) room() int { return len(w.data) - int(w.written-w.read) }

func (w *Writer) refresh() error {
	read := w.shared.read.Load()
	if w.written-read > uint64(len(w.data)) {
		return ErrCorrupt
	}
	w.read = read
	return nil
}

// Write copies as much of b as fits. The reader sees it after Publish.
func (w *Writer) Write(b []byte) (int, error) {
	if w.room() < len(b) {
		if err := w.refresh(); err != nil {
			return 0, err
		}
		b = b[:min(len(b), w.room())]
	}
	n := copy(w.data[w.written&uint64(len(w.data)-1):], b)
	copy(w.data, b[n:])
	w.written += uint64(len(b))
	return len(b), nil
}

// Publish shows the reader what has been written. It wakes a reader that is in
// Block, and reports whether the reader must be woken by other means.
func (w *Writer) Publish() (wake bool) {
	w.shared.written.Swap(w.written)
	if w.shared.readerWaits.Load() == awake {
		return false
	}
	waits := w.shared.readerWaits.Swap(awake)
	if waits == blocked {
		futexWake(&w.shared.readerWaits)
	}
	return waits != awake && waits != blocked
}

// Ready reports whether Write would copy something, or fail.
func (w *Writer) Ready() bool { return w.refresh() != nil || w.room() > 0 }

// Sleep asks to be woken when there is room. It reports false if the writer
// must not wait, because it is Ready.
func (w *Writer) Sleep() bool {
	w.shared.writerWaits.Swap(1)
	return !w.Ready()
}

// Trim gives the pages of an empty ring back to the system, in both processes.
// If some bytes are still unread, it reports false, and has asked to be woken
// when the reader has moved.
func (w *Writer) Trim() bool {
	w.shared.writerWaits.Swap(1)
	if w.refresh() != nil || w.read != w.written {
		return false
	}
	w.shared.writerWaits.Swap(0)
	_ = unix.Madvise(w.data, unix.MADV_REMOVE) // at worst the pages stay
	return true
}

// A Reader is the consuming end of one direction, for one goroutine at a time.
type Reader struct {
	shared   *control
	data     []byte
	read     uint64
	written  uint64 // the writer's position when last checked
	returned uint64 // what the writer was last told of read
	asleep   bool
	timeout  unix.Timespec // here, since a stack may move during a Syscall
}

// Ready reports whether Read would copy something, or fail.
func (r *Reader) Ready() bool {
	return r.read != r.written || r.read != r.shared.written.Load()
}

// Read copies waiting bytes into b, and wipes them from the ring if asked.
// The writer gets their room back after Publish.
func (r *Reader) Read(b []byte, wipe bool) (int, error) {
	if r.written-r.read < uint64(len(b)) {
		written := r.shared.written.Load()
		if written-r.read > uint64(len(r.data)) {
			return 0, ErrCorrupt
		}
		r.written = written
		b = b[:min(len(b), int(written-r.read))]
	}
	start := r.data[r.read&uint64(len(r.data)-1):]
	n := copy(b, start)
	wrapped := copy(b[n:], r.data)
	if wipe {
		clear(start[:n])
		clear(r.data[:wrapped])
	}
	r.read += uint64(len(b))
	return len(b), nil
}

// Publish returns the room of what has been read, and reports whether the
// writer must be woken. While more is known to wait, it saves up small amounts.
func (r *Reader) Publish() (wake bool) {
	if r.read != r.written && r.read-r.returned < uint64(len(r.data)/32) {
		return false
	}
	r.returned = r.read
	r.shared.read.Swap(r.read)
	return r.shared.writerWaits.Load() != 0 && r.shared.writerWaits.Swap(0) != 0
}

// Sleep asks to be woken when bytes arrive. It reports false if the reader
// must not wait, because it is Ready.
func (r *Reader) Sleep() bool {
	r.asleep = true
	r.shared.readerWaits.Swap(asleep)
	return !r.Ready()
}

// Wake withdraws the request that Sleep made.
func (r *Reader) Wake() {
	if r.asleep {
		r.asleep = false
		r.shared.readerWaits.Swap(awake)
	}
}

// A Syscall is [unix.Syscall6] or [unix.RawSyscall6].
type Syscall func(trap, a1, a2, a3, a4, a5, a6 uintptr) (r1, r2 uintptr, err unix.Errno)

// Block waits in the kernel until the ring is Ready, Interrupt is called, a
// signal comes, or the timeout. It does not wait if interrupted is set. The
// writer must be one that knows of futexes.
func (r *Reader) Block(syscall Syscall, timeout time.Duration, interrupted *atomic.Bool) {
	word := &r.shared.readerWaits
	word.Swap(blocked)
	if !r.Ready() && !interrupted.Load() {
		r.timeout = unix.NsecToTimespec(int64(timeout))
		_, _, _ = syscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWait, blocked, uintptr(unsafe.Pointer(&r.timeout)), 0, 0)
	}
	word.Swap(awake)
}

// Interrupt ends a Block. Any goroutine may call it, having set Block's flag.
func (r *Reader) Interrupt() {
	if r.shared.readerWaits.CompareAndSwap(blocked, awake) {
		futexWake(&r.shared.readerWaits)
	}
}

// The operations of futex(2) for memory that processes share.
const futexWait, futexWakeOp = 0, 1

func futexWake(word *atomic.Uint32) {
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWakeOp, 1)
}

package ring

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/unix"
)

// A model is a small ring beside a plain record of what it should hold.
type model struct {
	*testing.T
	random *rand.Rand
	writer Writer
	reader Reader

	unpublished, published []byte
	unreturned             int
	// An end that has slept takes no step until the other wakes it.
	readerAsleep, writerAsleep bool
}

const modelCapacity = 64

func newModel(t *testing.T, seed uint64) *model {
	shared, data := new(control), make([]byte, modelCapacity)
	start := math.MaxUint64 - seed // so that the positions wrap around too
	shared.written.Store(start)
	shared.read.Store(start)
	return &model{
		T: t, random: rand.New(rand.NewPCG(seed, 0)),
		writer: Writer{shared: shared, data: data, written: start, read: start},
		reader: Reader{shared: shared, data: data, written: start, read: start, returned: start},
	}
}

func (m *model) room() int {
	return modelCapacity - len(m.unpublished) - len(m.published) - m.unreturned
}

func (m *model) writerStep() {
	switch m.random.IntN(3) {
	case 0:
		b := make([]byte, m.random.IntN(2*modelCapacity))
		for i := range b {
			b[i] = byte(m.random.Uint32())
		}
		n, err := m.writer.Write(b)
		if want := min(len(b), m.room()); n != want || err != nil {
			m.Fatalf("wrote %d bytes, with %v; want %d", n, err, want)
		}
		m.unpublished = append(m.unpublished, b[:n]...)
	case 1:
		m.publishWrites()
	default:
		m.publishWrites()
		m.writerAsleep = m.writer.Sleep()
	}
}

func (m *model) publishWrites() {
	m.published, m.unpublished = append(m.published, m.unpublished...), nil
	if m.writer.Publish() {
		m.readerAsleep = false
	}
}

func (m *model) readerStep() {
	m.reader.Wake()
	switch m.random.IntN(3) {
	case 0:
		b := make([]byte, m.random.IntN(2*modelCapacity))
		n, err := m.reader.Read(b, m.random.IntN(2) == 0)
		if want := m.published[:min(len(b), len(m.published))]; !bytes.Equal(b[:n], want) || err != nil {
			m.Fatalf("read %x, with %v; want %x", b[:n], err, want)
		}
		m.published, m.unreturned = m.published[n:], m.unreturned+n
	case 1:
		m.publishReads()
	default:
		m.publishReads()
		m.readerAsleep = m.reader.Sleep()
	}
}

func (m *model) publishReads() {
	if m.reader.Publish() {
		m.writerAsleep = false
	}
	m.unreturned = int(m.reader.read - m.reader.shared.read.Load())
	if m.unreturned > 0 && len(m.published) == 0 {
		m.Fatal("an empty ring has room that was not returned")
	}
}

func TestRingAgainstAModel(t *testing.T) {
	for seed := range uint64(200) {
		m := newModel(t, seed)
		for step := range 1000 {
			switch {
			case m.readerAsleep && len(m.published) > 0, m.writerAsleep && m.room() > 0:
				t.Fatalf("seed %d, step %d: a wake-up was lost", seed, step)
			case m.readerAsleep || !m.writerAsleep && m.random.IntN(2) == 0:
				m.writerStep()
			default:
				m.readerStep()
			}
		}
	}
}

func FuzzPeersPosition(f *testing.F) {
	for _, position := range []uint64{0, 10, modelCapacity, modelCapacity + 1, math.MaxUint64} {
		f.Add(position)
	}
	f.Fuzz(func(t *testing.T, ahead uint64) {
		m, b := newModel(t, 7), make([]byte, 2*modelCapacity)
		m.reader.shared.written.Add(ahead)
		m.writer.shared.read.Add(-ahead)
		read, readErr := m.reader.Read(b, true)
		written, writeErr := m.writer.Write(b)
		if ahead > modelCapacity {
			if !errors.Is(readErr, ErrCorrupt) || !errors.Is(writeErr, ErrCorrupt) {
				t.Fatalf("an impossible position gave %v and %v", readErr, writeErr)
			}
		} else if read != int(ahead) || written != modelCapacity-int(ahead) {
			t.Fatalf("read %d and wrote %d", read, written)
		}
	})
}

func regionPair(t *testing.T) (near, far *Region, fd int) {
	near, fd, err := Create()
	if err == nil {
		far, err = Open(fd)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); far.Close(); unix.Close(fd) })
	return near, far, fd
}

// Both ends sleep whenever they can, so a lost wake-up hangs the test.
func TestStreamThroughTwoMappings(t *testing.T) {
	const total = 16 * Capacity
	near, far, _ := regionPair(t)
	sent := make([]byte, total)
	if _, err := io.ReadFull(rand.NewChaCha8([32]byte{}), sent); err != nil {
		t.Fatal(err)
	}
	pump := func(seed uint64, data []byte, move func([]byte) (int, error), publish, sleep func() bool, own, other chan struct{}) {
		for random := rand.New(rand.NewPCG(seed, 0)); len(data) > 0; {
			n, err := move(data[:min(len(data), 1+random.IntN(1<<random.IntN(14)))])
			if data = data[n:]; err != nil {
				t.Error(err)
				return
			}
			if publish() {
				select {
				case other <- struct{}{}:
				default:
				}
			}
			if n == 0 && sleep() {
				<-own
			}
		}
	}
	readerBell, writerBell, written := make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{})
	go func() {
		defer close(written)
		pump(1, sent, near.Writer.Write, near.Writer.Publish, near.Writer.Sleep, writerBell, readerBell)
	}()
	got := make([]byte, total)
	read := func(b []byte) (int, error) { return far.Reader.Read(b, false) }
	pump(2, got, read, far.Reader.Publish, far.Reader.Sleep, readerBell, writerBell)
	<-written
	if !bytes.Equal(got, sent) {
		t.Fatal("the stream changed on its way")
	}
}

func TestTrimFreesOnlyAnEmptyRingAndWipeLeavesNothing(t *testing.T) {
	near, far, fd := regionPair(t)
	resident := func() int64 {
		var stat unix.Stat_t
		if err := unix.Fstat(fd, &stat); err != nil {
			t.Fatal(err)
		}
		return stat.Blocks * 512
	}
	secret := bytes.Repeat([]byte{7}, Capacity)
	if _, err := near.Writer.Write(secret); err != nil {
		t.Fatal(err)
	}
	near.Writer.Publish()
	near.Writer.Trim()
	got := make([]byte, Capacity)
	if _, err := far.Reader.Read(got, true); err != nil || !bytes.Equal(got, secret) {
		t.Fatalf("unread bytes were trimmed away (%v)", err)
	}
	if bytes.Contains(near.memory[controlSize:], []byte{7}) {
		t.Fatal("wiped bytes are still in the ring")
	}
	far.Reader.Publish()
	before := resident()
	if near.Writer.Trim(); before-resident() != Capacity {
		t.Fatalf("trimming freed %d bytes, want %d", before-resident(), Capacity)
	}
	if unix.Ftruncate(fd, 0) == nil {
		t.Fatal("the region can be shrunk")
	}
}

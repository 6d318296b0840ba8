package shm_test

import (
	"context"
	"io"
	"os"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/binder/shm"
)

// A lost wake-up hangs this test.
func TestFramesArriveWholeAndInOrder(t *testing.T) {
	const count = 5000
	peer := startPeer(t)
	reader := peer.reader()
	written := peer.begin(t.Context(), writeFrames, nil, count)
	check(t, read(t.Context(), reader, 0, count), nil)
	check(t, <-written, nil)
	peer.do(closeQueue, nil, 0)
	check(t, read(t.Context(), reader, count, 1), io.EOF)
}

func TestQueueWorksThoughItsWriterClosedBeforeItWasOpened(t *testing.T) {
	peer := startPeer(t)
	file := peer.do(newQueue, nil, 0)
	defer file.Close()
	peer.do(writeFrames, nil, frames)
	peer.do(closeQueue, nil, 0)
	reader := open(t, file)
	check(t, read(t.Context(), reader, 0, frames), nil)
	check(t, read(t.Context(), reader, frames, 1), io.EOF)
}

func TestReaderGetsOnlyTheFinishedFramesOfAKilledWriter(t *testing.T) {
	peer := startPeer(t)
	reader := peer.reader()
	peer.do(writeFrames, nil, 2)
	hung := peer.begin(t.Context(), hangInFrame, nil, 0)
	peer.WaitOutput("filling")
	peer.Kill()
	check(t, <-hung, binder.ErrDeadObject)
	check(t, read(t.Context(), reader, 0, 2), nil)
	check(t, read(t.Context(), reader, 2, 1), binder.ErrDeadObject)
}

func TestWritersDeathWakesTheReader(t *testing.T) {
	peer := startPeer(t)
	reader := peer.reader()
	result := asleep(t.Context(), t, func(ctx context.Context) error { return read(ctx, reader, 0, 1) })
	peer.Kill()
	check(t, <-result, binder.ErrDeadObject)
}

func TestReadersDeathWakesTheWriter(t *testing.T) {
	peer := startPeer(t)
	writer := peer.writer()
	result := asleep(t.Context(), t, func(ctx context.Context) error { return write(ctx, writer, 0, frames+1) })
	peer.Kill()
	check(t, <-result, binder.ErrDeadObject)
}

func TestIdleWriterLearnsThatTheReaderHasGone(t *testing.T) {
	for name, leave := range map[string]func(remote, *os.File){
		"killed":       func(peer remote, file *os.File) { peer.do(openReader, file, 0); file.Close(); peer.Kill() },
		"never opened": func(_ remote, file *os.File) { file.Close() },
		// Close gets through although this process still has the file.
		"closed": func(peer remote, file *os.File) { peer.do(openReader, file, 0); peer.do(closeQueue, nil, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			peer := startPeer(t)
			writer, file := create(t)
			leave(peer, file)
			<-writer.Done()
			check(t, write(t.Context(), writer, 0, 1), binder.ErrDeadObject)
		})
	}
}

func TestPausedReaderHoldsTheWriterOnlyAsLongAsItsContext(t *testing.T) {
	peer := startPeer(t)
	writer := peer.writer()
	peer.Pause()
	ctx, cancel := context.WithCancel(t.Context())
	result := asleep(ctx, t, func(ctx context.Context) error { return write(ctx, writer, 0, frames+1) })
	cancel()
	check(t, <-result, context.Canceled)

	result = asleep(t.Context(), t, func(ctx context.Context) error { return write(ctx, writer, frames, frames) })
	peer.Resume()
	peer.do(readFrames, nil, 2*frames)
	check(t, <-result, nil)
	peer.do(closeQueue, nil, 0)
}

func TestPausedWriterHoldsTheReaderOnlyAsLongAsItsContext(t *testing.T) {
	peer := startPeer(t)
	reader := peer.reader()
	peer.Pause()
	ctx, cancel := context.WithCancel(t.Context())
	result := asleep(ctx, t, func(ctx context.Context) error { return read(ctx, reader, 0, 1) })
	cancel()
	check(t, <-result, context.Canceled)

	peer.Resume()
	peer.do(writeFrames, nil, 1)
	check(t, read(ctx, reader, 0, 1), context.Canceled)
	check(t, read(t.Context(), reader, 0, 1), nil)
	peer.do(closeQueue, nil, 0)
}

// local returns both ends of a queue, in a test that is checked for leaks.
func local(t *testing.T) (*shm.Writer, *shm.Reader) {
	bindertest.New(t)
	writer, file := create(t)
	return writer, open(t, file)
}

func TestCloseWakesItsOwnEnd(t *testing.T) {
	_, reader := local(t)
	result := asleep(t.Context(), t, func(ctx context.Context) error { return read(ctx, reader, 0, 1) })
	check(t, read(t.Context(), reader, 0, 1), binder.ErrInvalidOperation)
	check(t, reader.Close(), nil)
	check(t, <-result, os.ErrClosed)
	check(t, read(t.Context(), reader, 0, 1), os.ErrClosed)
	check(t, reader.Close(), os.ErrClosed)
}

func TestCloseSparesTheFrameInUse(t *testing.T) {
	writer, reader := local(t)
	check(t, writer.Write(t.Context(), func(frame []byte) (int, error) {
		err := writer.Close()
		return copy(frame, "last"), err
	}), nil)
	<-writer.Done()
	var got string
	check(t, reader.Read(t.Context(), func(frame []byte) error {
		err := reader.Close()
		got = string(frame)
		return err
	}), nil)
	if got != "last" {
		t.Errorf("read %q", got)
	}
}

func TestFailedCallbacksLeaveTheQueueInOrder(t *testing.T) {
	writer, reader := local(t)
	check(t, writer.Write(t.Context(), func([]byte) (int, error) { return 1, io.ErrNoProgress }), io.ErrNoProgress)
	for _, n := range []int{-1, frameBytes + 1} {
		check(t, writer.Write(t.Context(), func([]byte) (int, error) { return n, nil }), binder.ErrBadValue)
	}
	check(t, write(t.Context(), writer, 0, 3), nil)
	check(t, read(t.Context(), reader, 0, 1), nil)
	check(t, reader.Read(t.Context(), func([]byte) error { return io.ErrShortWrite }), io.ErrShortWrite)
	check(t, read(t.Context(), reader, 2, 1), nil)
}

func TestFramesCostNoAllocation(t *testing.T) {
	writer, reader := local(t)
	ctx := t.Context()
	if n := testing.AllocsPerRun(1000, func() {
		check(t, writer.Write(ctx, func([]byte) (int, error) { return 1, nil }), nil)
		check(t, reader.Read(ctx, func([]byte) error { return nil }), nil)
	}); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func TestShapeOutsideTheLimitsIsRefused(t *testing.T) {
	const huge = int(^uint(0) >> 1)
	for _, shape := range [][2]int{{0, 1}, {-1, 1}, {1<<16 + 1, 1}, {1, 0}, {1, huge}, {2, 1<<29 + 1}} {
		_, _, err := shm.NewQueue(shape[0], shape[1])
		check(t, err, binder.ErrBadValue)
	}
}

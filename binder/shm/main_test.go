package shm_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/binder/shm"
)

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{"peer": func(context.Context, *bindertest.Host) (binder.Interface, error) {
		return binder.NewLocal("test.IPeer", (&peer{}).handle), nil
	}})
}

// The shape of the tests' queues.
const frames, frameBytes = 4, 100

// What a peer can be told to do. Each call has a file or null and a number, and returns a file or null.
const (
	newQueue binder.Code = binder.FirstCall + iota
	openReader
	writeFrames
	readFrames
	closeQueue
	hangInFrame
	scribbleAsReader
	scribbleAsWriter
	invertRegion
)

// A peer is the other end of a queue, in a process of its own.
type peer struct {
	writer *shm.Writer
	reader *shm.Reader
	done   int
}

func (p *peer) handle(ctx context.Context, code binder.Code, data, reply *binder.Parcel) (err error) {
	var file, result *os.File
	if !data.ReadNil() {
		file = data.ReadFile()
		defer file.Close()
	}
	n := int(data.ReadInt32())
	switch code {
	case newQueue:
		p.writer, result, err = shm.NewQueue(frames, frameBytes)
		defer result.Close()
	case openReader:
		p.reader, err = shm.OpenReader(file)
	case writeFrames:
		err = write(ctx, p.writer, p.done, n)
		p.done += n
	case readFrames:
		err = read(ctx, p.reader, p.done, n)
		p.done += n
	case closeQueue:
		if p.writer != nil {
			err = p.writer.Close()
		} else {
			err = p.reader.Close()
		}
	case hangInFrame:
		err = p.writer.Write(ctx, func(frame []byte) (int, error) {
			copy(frame, "half a frame")
			fmt.Println("filling")
			select {}
		})
	case scribbleAsReader:
		err = scribble(ctx, file, true, uint64(n))
	case scribbleAsWriter:
		err = scribble(ctx, file, false, uint64(n))
	case invertRegion:
		err = invert(file)
	}
	reply.WriteFile(result)
	return err
}

func tell(ctx context.Context, peer binder.Object, code binder.Code, file *os.File, n int) (*os.File, error) {
	data := binder.NewParcel()
	data.WriteFile(file)
	data.WriteInt32(int32(n))
	reply, err := peer.Transact(ctx, code, data, 0)
	if err != nil {
		return nil, err
	}
	defer reply.Release()
	if reply.ReadNil() {
		return nil, nil
	}
	return reply.ReadFile(), reply.Err()
}

// A remote is the test's hold on a peer.
type remote struct {
	*bindertest.Child
	t      *testing.T
	object binder.Object
}

func startPeer(t *testing.T) remote {
	child := bindertest.New(t).Start("peer")
	return remote{child, t, child.Object()}
}

func (r remote) do(code binder.Code, file *os.File, n int) *os.File {
	r.t.Helper()
	result, err := tell(r.t.Context(), r.object, code, file, n)
	check(r.t, err, nil)
	return result
}

// begin does not wait for the peer. The result comes on the channel.
func (r remote) begin(ctx context.Context, code binder.Code, file *os.File, n int) <-chan error {
	return background(func() error {
		_, err := tell(ctx, r.object, code, file, n)
		return err
	})
}

// reader has the peer make a queue, and returns the end for this process.
func (r remote) reader() *shm.Reader {
	file := r.do(newQueue, nil, 0)
	defer file.Close()
	return open(r.t, file)
}

// writer makes a queue for the peer to read.
func (r remote) writer() *shm.Writer {
	writer, file := create(r.t)
	r.do(openReader, file, 0)
	file.Close()
	return writer
}

func create(t *testing.T) (*shm.Writer, *os.File) {
	t.Helper()
	writer, file, err := shm.NewQueue(frames, frameBytes)
	check(t, err, nil)
	t.Cleanup(func() {
		writer.Close()
		file.Close()
	})
	return writer, file
}

func open(t *testing.T, file *os.File) *shm.Reader {
	t.Helper()
	reader, err := shm.OpenReader(file)
	check(t, err, nil)
	t.Cleanup(func() { reader.Close() })
	return reader
}

// content gives each frame its own bytes, and a length from nothing to full.
func content(number int) []byte {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], uint64(number))
	bytes := make([]byte, (number*37+frameBytes)%(frameBytes+1))
	_, _ = rand.NewChaCha8(seed).Read(bytes)
	return bytes
}

func write(ctx context.Context, writer *shm.Writer, first, count int) (err error) {
	for i := first; i < first+count && err == nil; i++ {
		err = writer.Write(ctx, func(frame []byte) (int, error) { return copy(frame, content(i)), nil })
	}
	return err
}

func read(ctx context.Context, reader *shm.Reader, first, count int) (err error) {
	for i := first; i < first+count && err == nil; i++ {
		err = reader.Read(ctx, func(frame []byte) error {
			if string(frame) != string(content(i)) {
				return fmt.Errorf("frame %d is %x", i, frame)
			}
			return nil
		})
	}
	return err
}

func background(work func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	return result
}

// A watchedContext tells when a call has begun to sleep on it.
type watchedContext struct {
	context.Context
	sleeping chan struct{}
}

func (c watchedContext) Done() <-chan struct{} {
	select {
	case c.sleeping <- struct{}{}:
	default:
	}
	return c.Context.Done()
}

// asleep starts call, and returns once that is waiting for the other end.
func asleep(ctx context.Context, t *testing.T, call func(context.Context) error) <-chan error {
	t.Helper()
	watched := watchedContext{ctx, make(chan struct{}, 1)}
	result := background(func() error { return call(watched) })
	select {
	case <-watched.sleeping:
	case err := <-result:
		t.Fatalf("the call did not wait, and returned %v", err)
	}
	return result
}

func check(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

package shm_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/binder/shm"
)

// The layout, as the manual gives it. These tests play the other end by hand.
const (
	writerCount, writerWakeAt, writerClosed = 0, 128, 136
	readerCount, readerWakeAt               = 256, 384
	lengths                                 = 512
	stride                                  = 128
)

var le = binary.LittleEndian

func greeting(version, frames, frameBytes uint32) []byte {
	return le.AppendUint32(le.AppendUint32(le.AppendUint32([]byte("GBFQ"), version), frames), frameBytes)
}

func region(t *testing.T, size int) *shm.Region {
	t.Helper()
	r, err := shm.NewRegion(size)
	check(t, err, nil)
	t.Cleanup(func() { r.Close() })
	return r
}

// offer returns both ends of a socket that holds a greeting and files.
func offer(t *testing.T, greeting []byte, files ...*os.File) (ours, theirs *os.File) {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	check(t, err, nil)
	ours, theirs = os.NewFile(uintptr(pair[0]), "ours"), os.NewFile(uintptr(pair[1]), "theirs")
	t.Cleanup(func() {
		ours.Close()
		theirs.Close()
	})
	var fds []int
	for _, file := range files {
		fds = append(fds, int(file.Fd()))
	}
	check(t, unix.Sendmsg(pair[0], greeting, unix.UnixRights(fds...), nil, 0), nil)
	return ours, theirs
}

// accept takes a queue's greeting, and the files of its control and data regions.
func accept(socket *os.File) (greeting []byte, control, data *os.File, err error) {
	greeting, rights := make([]byte, 16), make([]byte, unix.CmsgSpace(8))
	if _, _, _, _, err := unix.Recvmsg(int(socket.Fd()), greeting, rights, unix.MSG_CMSG_CLOEXEC); err != nil {
		return nil, nil, nil, err
	}
	file := func(i int) *os.File {
		return os.NewFile(uintptr(binary.NativeEndian.Uint32(rights[unix.CmsgLen(4*i):])), "region")
	}
	return greeting, file(0), file(1), nil
}

func TestReaderFollowsTheManualsLayout(t *testing.T) {
	bindertest.New(t)
	control, data := region(t, lengths+4*frames), region(t, frames*stride)
	socket, file := offer(t, greeting(1, frames, frameBytes), control.File(), data.File())
	reader := open(t, file)
	words := control.Bytes()

	result := asleep(t.Context(), t, func(ctx context.Context) error { return read(ctx, reader, 0, 2) })
	if got := le.Uint64(words[readerWakeAt:]); got != 1 {
		t.Errorf("the reader waits for the count %d", got)
	}
	for i := range 2 {
		le.PutUint32(words[lengths+4*i:], uint32(copy(data.Bytes()[i*stride:], content(i))))
	}
	le.PutUint64(words[writerWakeAt:], 2)
	le.PutUint64(words[writerCount:], 2)
	_, err := socket.Write([]byte{0})
	check(t, err, nil)
	check(t, <-result, nil)
	_, err = socket.Read(make([]byte, 1)) // the ring that we asked for
	check(t, err, nil)
	if got := le.Uint64(words[readerCount:]); got != 2 {
		t.Errorf("the reader's count is %d", got)
	}

	le.PutUint32(words[writerClosed:], 1)
	socket.Close()
	check(t, read(t.Context(), reader, 2, 1), io.EOF)
}

func TestReaderRefusesImpossibleCountsAndLengths(t *testing.T) {
	for name, spoil := range map[string]func(words []byte){
		"count ahead":  func(words []byte) { le.PutUint64(words[writerCount:], 1+frames+1) },
		"count behind": func(words []byte) { le.PutUint64(words[writerCount:], 0) },
		"length": func(words []byte) {
			le.PutUint64(words[writerCount:], 2)
			le.PutUint32(words[lengths+4:], frameBytes+1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			control, data := region(t, lengths+4*frames), region(t, frames*stride)
			socket, file := offer(t, greeting(1, frames, frameBytes), control.File(), data.File())
			reader := open(t, file)
			ignore := func([]byte) error { return nil }
			le.PutUint64(control.Bytes()[writerCount:], 1)
			check(t, reader.Read(t.Context(), ignore), nil)
			spoil(control.Bytes())
			check(t, reader.Read(t.Context(), ignore), binder.ErrBadValue)

			// The queue has ended for both, whatever the writer does next.
			clear(control.Bytes())
			le.PutUint64(control.Bytes()[writerCount:], 2)
			check(t, reader.Read(t.Context(), ignore), binder.ErrBadValue)
			_, err := socket.Read(make([]byte, 1))
			check(t, err, io.EOF)
		})
	}
}

func TestWriterGuardsItsFramesAndRefusesAnImpossibleCount(t *testing.T) {
	writer, file := create(t)
	got, controlFile, dataFile, err := accept(file)
	check(t, err, nil)
	defer controlFile.Close()
	defer dataFile.Close()
	if string(got) != string(greeting(1, frames, frameBytes)) {
		t.Errorf("the greeting is %q", got)
	}
	check(t, write(t.Context(), writer, 0, frames), nil)

	_, err = shm.OpenRegion(dataFile, shm.ReadWrite)
	check(t, err, binder.ErrBadValue)
	_, err = dataFile.WriteAt([]byte{1}, 0)
	check(t, err, unix.EPERM)
	check(t, unix.Fallocate(int(dataFile.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, 1), unix.EPERM)
	check(t, dataFile.Truncate(0), unix.EPERM)
	check(t, controlFile.Truncate(0), unix.EPERM)

	_, err = controlFile.WriteAt(le.AppendUint64(nil, frames+1), readerCount)
	check(t, err, nil)
	check(t, write(t.Context(), writer, frames, 1), binder.ErrBadValue)
	<-writer.Done()
}

func TestWriterIsNotBlockedByAReaderThatAsksToBeRungAndNeverListens(t *testing.T) {
	writer, file := create(t)
	_, control, data, err := accept(file)
	check(t, err, nil)
	defer control.Close()
	defer data.Close()
	words, err := shm.OpenRegion(control, shm.ReadWrite)
	check(t, err, nil)
	defer words.Close()
	// Far more rings than a socket holds.
	for i := range 5000 {
		le.PutUint64(words.Bytes()[readerCount:], uint64(i))
		le.PutUint64(words.Bytes()[readerWakeAt:], uint64(i+1))
		check(t, write(t.Context(), writer, i, 1), nil)
	}
}

func TestOnlyAQueueOpensAsOne(t *testing.T) {
	bindertest.New(t)
	control, data, tiny := region(t, lengths+4*frames).File(), region(t, frames*stride).File(), region(t, 8).File()
	plain, err := os.Create(t.TempDir() + "/plain")
	check(t, err, nil)
	defer plain.Close()
	queue := func(greeting []byte, files ...*os.File) *os.File {
		_, file := offer(t, greeting, files...)
		return file
	}
	good := greeting(1, frames, frameBytes)
	opened := queue(good, control, data)
	open(t, opened)

	for _, test := range []struct {
		file *os.File
		want string
	}{
		{plain, "not a frame queue"},
		{data, "not a frame queue"},
		{opened, "opened already"},
		{queue([]byte("GET / HTTP/1.1\r\n\r\n")), "not a frame queue"},
		{queue(good[:15], control, data), "not a frame queue"},
		{queue(greeting(2, frames, frameBytes), control, data), "version 2"},
		{queue(greeting(1, 0, frameBytes), control, data), "not 0"},
		{queue(greeting(1, 1<<16, 1<<30), control, data), "bytes in all"},
		{queue(good), "0 regions"},
		{queue(good, control), "1 regions"},
		{queue(good, tiny, data), "too small"},
		{queue(good, control, tiny), "too small"},
		{queue(good, control, plain), "sealed size"},
	} {
		if _, err := shm.OpenReader(test.file); !errors.Is(err, binder.ErrBadValue) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
	_, err = shm.OpenReader(nil)
	check(t, err, os.ErrInvalid)
}

// scribble plays one end of a queue until the victim hangs up. It stays plausible
// for 50 frames, and then writes noise anywhere.
func scribble(ctx context.Context, socket *os.File, asReader bool, seed uint64) error {
	_, file, data, err := accept(socket)
	if err != nil {
		return err
	}
	defer file.Close()
	defer data.Close()
	control, err := shm.OpenRegion(file, shm.ReadWrite)
	if err != nil {
		return err
	}
	defer control.Close()
	words, random := control.Bytes(), rand.New(rand.NewPCG(seed, 0))
	own, victim, ahead := writerCount, readerCount, uint64(1)
	if asReader {
		own, victim, ahead = readerCount, writerCount, 0
	}
	for noisy := false; ctx.Err() == nil; {
		count := le.Uint64(words[victim:])
		le.PutUint64(words[own:], count+ahead)
		le.PutUint32(words[lengths+4*random.IntN(frames):], random.Uint32N(frameBytes+1))
		le.PutUint64(words[own+writerWakeAt:], count+random.Uint64N(2))
		if noisy = noisy || count > 50; noisy {
			words[random.IntN(len(words))] = byte(random.Uint32())
		}
		if err := unix.Send(int(socket.Fd()), []byte("noise"), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL); errors.Is(err, unix.EPIPE) {
			return nil
		}
	}
	return ctx.Err()
}

func TestScribblingPeerEndsTheQueueAndNothingElse(t *testing.T) {
	peer := startPeer(t)
	for seed := range 10 {
		writer, file := create(t)
		scribbled := peer.begin(t.Context(), scribbleAsReader, file, seed)
		check(t, write(t.Context(), writer, 0, 1<<30), binder.ErrBadValue)
		check(t, <-scribbled, nil)

		// The peer is offered the same memory from the other side.
		control, data := region(t, lengths+4*frames), region(t, frames*stride)
		ours, theirs := offer(t, greeting(1, frames, frameBytes), control.File(), data.File())
		rights := unix.UnixRights(int(control.File().Fd()), int(data.File().Fd()))
		check(t, unix.Sendmsg(int(theirs.Fd()), make([]byte, 16), rights, nil, 0), nil)
		reader := open(t, theirs)
		// A writer that kept a copy of the reader's socket could do this.
		check(t, unix.SetNonblock(int(theirs.Fd()), false), nil)
		scribbled = peer.begin(t.Context(), scribbleAsWriter, ours, seed)
		var err error
		for err == nil {
			err = reader.Read(t.Context(), func(frame []byte) error {
				if cap(frame) > frameBytes || strings.Trim(string(frame), "\x00") != "" {
					return fmt.Errorf("a frame of %d bytes: %q", cap(frame), frame)
				}
				return nil
			})
		}
		check(t, err, binder.ErrBadValue)
		check(t, <-scribbled, nil)
	}
}

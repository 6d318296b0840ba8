package binder_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
)

// fileWith returns a pipe from which text can be read.
func (w *world) fileWith(text string) *os.File {
	r, input, err := os.Pipe()
	w.ok(err)
	defer input.Close()
	_, err = input.WriteString(text)
	w.ok(err)
	return r
}

// files moves files into a parcel.
func files(fs ...*os.File) *binder.Parcel {
	p := binder.NewParcel()
	for _, f := range fs {
		p.WriteFile(f)
		f.Close()
	}
	return p
}

func contents(f *os.File) string {
	defer f.Close()
	text, err := io.ReadAll(f)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

func echoFiles(_ context.Context, _ binder.Code, data, reply *binder.Parcel) error {
	for data.NextKind() == binder.KindFile {
		f := data.ReadFile()
		reply.WriteFile(f)
		f.Close()
	}
	return data.EndArguments()
}

func TestFilesGoThereAndBackInOrder(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		obj := serve(echoFiles)
		for _, count := range []int{1, 3, 253, 254} {
			var sent []*os.File
			for i := range count {
				sent = append(sent, w.fileWith(fmt.Sprint(i)))
			}
			reply, err := obj.Transact(w.ctx, 1, files(sent...), 0)
			if count == 254 {
				w.is(err, binder.ErrBadValue)
				continue
			}
			w.ok(err)
			for i := range count {
				equal(w, "contents", contents(reply.ReadFile()), fmt.Sprint(i))
			}
			reply.Release()
		}
		w.ok(obj.Ping(w.ctx))
	})
}

func TestPassedFileIsTheSameOpenFile(t *testing.T) {
	onBothTransports(t, func(w *world) {
		obj := w.serve(func(_ context.Context, _ binder.Code, data, reply *binder.Parcel) error {
			f := data.ReadFile()
			defer f.Close()
			raw, err := f.SyscallConn()
			if err != nil {
				return err
			}
			_, _ = f.WriteString("written there") // the test reads it
			return raw.Control(func(fd uintptr) {
				flags, _ := unix.FcntlInt(fd, unix.F_GETFL, 0)
				reply.WriteInt64(int64(flags & unix.O_NONBLOCK))
			})
		})
		for _, mode := range []int{0, unix.O_NONBLOCK} {
			var ends [2]int
			w.ok(unix.Pipe2(ends[:], mode|unix.O_CLOEXEC))
			equal(w, "mode there", numberIn(w.call(obj, 1, files(os.NewFile(uintptr(ends[1]), "input")))), mode)
			// Reaching the end shows that no copy of the other end is left open.
			equal(w, "contents", contents(os.NewFile(uintptr(ends[0]), "output")), "written there")
		}
	})
}

func TestUnreadFilesAreClosed(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		output, input, err := os.Pipe()
		w.ok(err)
		w.is(w.try(serve(nil), 1, files(input)), binder.ErrUnknownTransaction)
		equal(w, "contents", contents(output), "")
	})
}

func TestFilesReadBeforeABadArgumentAreClosed(t *testing.T) {
	remoteAndLocal(t, func(w *world, serve func(binder.Handler) binder.Object) {
		read := make(chan *os.File, 1) // keeps the collector from closing it
		obj := serve(func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			read <- data.ReadFile()
			return data.EndArguments()
		})
		data := files(w.fileWith(""))
		data.WriteString("one too many")
		w.is(w.try(obj, 1, data), binder.ErrBadParcelable)
		w.is(receive(w, read).Close(), os.ErrClosed)
	})
}

// Large messages keep the way full, so descriptors and their frames wait apart.
func TestQueuedOnewaysKeepTheirOwnFiles(t *testing.T) {
	test := func(w *world, serve func(binder.Handler) binder.Object) {
		const count = 300
		got := make(chan string, count)
		obj := serve(func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) error {
			if data.NextKind() == binder.KindFile {
				got <- contents(data.ReadFile())
			} else {
				got <- fmt.Sprint(data.ReadInt64())
			}
			return nil
		})
		for i := range count {
			data := numbers(i)
			if i%3 != 0 {
				data.Release()
				data = files(w.fileWith(fmt.Sprint(i)))
			}
			if i > 100 && i%20 == 0 {
				data.WriteBytes(make([]byte, 600<<10))
			}
			w.post(obj, 1, data)
		}
		for i := range count {
			equal(w, "next call", receive(w, got), fmt.Sprint(i))
		}
	}
	remoteAndLocal(t, test)
	t.Run("while the transport changes", func(t *testing.T) {
		w := newWorld(t, binder.TransportAuto, binder.ManagerConfig{})
		server := w.join()
		test(w, func(h binder.Handler) binder.Object {
			obj := w.share(server, binder.NewLocal("", h), w.join())
			equal(w, "connections in shared memory at first", server.Stats().SharedMemory, 0)
			return obj
		})
		equal(w, "connections in shared memory at last", server.Stats().SharedMemory, 1)
	})
}

func TestFilesWaitForAStoppedReceiver(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		server.pause()
		var outputs []*os.File
		var results []<-chan error
		for range 200 { // with their sizes, more than a socket holds
			output, input, err := os.Pipe()
			w.ok(err)
			data := files(input)
			data.WriteBytes(make([]byte, 5000))
			outputs, results = append(outputs, output), append(results, w.start(w.ctx, server, codeNothing, data))
		}
		w.is(server.Ping(w.shortly()), context.DeadlineExceeded)
		server.resume()
		for i, result := range results {
			w.ok(receive(w, result))
			equal(w, "contents", contents(outputs[i]), "")
		}
	})
}

func TestClosedOrForbiddenFileIsAnError(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	closed := w.fileWith("")
	closed.Close()
	w.is(w.try(w.serve(echoFiles), 1, files(closed)), binder.ErrBadValue)
	data := binder.NewParcel()
	data.ForbidFiles()
	data.WriteFile(os.Stdin)
	w.is(w.try(w.serve(echoFiles), 1, data), binder.ErrFilesNotAllowed)
}

func TestReceiverWithNoRoomForFilesFailsOnlyThatCall(t *testing.T) {
	onBothTransports(t, func(w *world) {
		server := w.spawn(w.join())
		w.ok(w.try(server, codeLimitFiles, numbers(32)))
		var many []*os.File
		for range 64 {
			many = append(many, w.fileWith(""))
		}
		w.is(w.try(server, codeNothing, files(many...)), binder.ErrFailedTransaction)
		w.ok(w.try(server, codeNothing, files(w.fileWith(""))))
	})
}

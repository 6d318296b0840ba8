package bindertest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
)

func TestMain(m *testing.M) {
	if os.Args[0] == "sleeper" {
		time.Sleep(time.Hour)
	}
	bindertest.Main(m, bindertest.Services{
		"clock": serveClock, "counter": serveCounter, "sloppy": serveSloppily,
		"broken": func(context.Context, *bindertest.Host) (binder.Interface, error) { return nil, syscall.ENODEV },
	})
}

const (
	codeCount = binder.FirstCall + iota
	codeRead
	codeOpen
	codeSendDescriptor
)

// serveCounter prints what it was started with, and each count.
func serveCounter(_ context.Context, host *bindertest.Host) (binder.Interface, error) {
	fmt.Printf("%s %q uid %d %s\n", host.Name, host.Args, os.Geteuid(), os.Getenv("COLOUR"))
	var count atomic.Int32
	return binder.NewLocal("test.ICounter", func(_ context.Context, code binder.Code, _, reply *binder.Parcel) error {
		switch code {
		case codeCount:
			fmt.Println("count", count.Add(1))
		case codeOpen, codeSendDescriptor:
			reply.WriteInt32(int32(useDescriptors(code == codeSendDescriptor)))
			return nil
		}
		reply.WriteInt32(count.Load())
		return nil
	}, binder.WithMethodNames(map[binder.Code]string{codeCount: "count", codeRead: "read"})), nil
}

// useDescriptors opens two, and may send one over them. It returns what the kernel said.
func useDescriptors(send bool) (errno syscall.Errno) {
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		defer syscall.Close(pair[0])
		defer syscall.Close(pair[1])
	}
	if err == nil && send {
		err = syscall.Sendmsg(pair[0], []byte{0}, syscall.UnixRights(syscall.Stdin), nil, 0)
	}
	errors.As(err, &errno)
	return errno
}

var hoard []binder.Object

// serveSloppily takes an object with each call, and misbehaves as its argument says.
func serveSloppily(_ context.Context, host *bindertest.Host) (binder.Interface, error) {
	if !strings.HasPrefix(host.Args[0], "tidy") {
		bindertest.ShortenLeakTimeout()
	}
	return binder.NewLocal("test.ISloppy", func(_ context.Context, _ binder.Code, data, _ *binder.Parcel) (err error) {
		switch object := data.ReadObject(); host.Args[0] {
		case "object":
			hoard = append(hoard, object)
		case "tidy link":
			_, err = object.LinkToDeath(binder.DeathFunc(binder.Object.Release))
		case "descriptor":
			_, err = syscall.Open(os.DevNull, syscall.O_RDONLY, 0)
		case "file":
			data.ReadFile()
			for range 3 { // time enough for the collector to close it
				runtime.GC()
			}
		case "tidy file":
			err = data.ReadFile().Close()
		case "goroutine":
			go time.Sleep(time.Hour)
		case "process":
			err = sleeper().Start()
		case "crash":
			os.Exit(2)
		}
		return err
	}), nil
}

func sleeper() *exec.Cmd { return &exec.Cmd{Path: "/proc/self/exe", Args: []string{"sleeper"}} }

func call(ctx context.Context, object binder.Object, code binder.Code) (int32, error) {
	reply, err := object.Transact(ctx, code, nil, 0)
	if err != nil {
		return 0, err
	}
	defer reply.Release()
	return reply.ReadInt32(), nil
}

// callLater starts a call, and returns where its outcome will arrive.
func callLater(ctx context.Context, object binder.Object, code binder.Code) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		_, err := call(ctx, object, code)
		outcome <- err
	}()
	return outcome
}

func expectCount(t *testing.T, counter binder.Object, want int32) {
	t.Helper()
	if got, err := call(t.Context(), counter, codeRead); got != want || err != nil {
		t.Fatalf("the count is %d (%v), want %d", got, err, want)
	}
}

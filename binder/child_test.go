package binder_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
)

const childVariable = "BINDER_TEST_CHILD"

func TestMain(m *testing.M) {
	if mode := os.Getenv(childVariable); mode != "" {
		if err := runChild(mode); err != nil {
			fmt.Fprintln(os.Stderr, "child:", err)
			os.Exit(1)
		}
		return
	}
	os.Exit(m.Run())
}

// runChild puts a service in the lobby, and serves until its input closes.
func runChild(mode string) error {
	if path, ok := strings.CutPrefix(mode, "knock:"); ok {
		return knock(path)
	}
	if path, ok := strings.CutPrefix(mode, "squat:"); ok {
		return squat(path)
	}
	var limits binder.Limits
	switch mode {
	case "one-handler":
		limits.Handlers = 1
	case "two-objects":
		limits.Objects = 2
	case "impatient":
		limits.Handshake, limits.HandOff = shortLimit, shortLimit
	}
	p, err := binder.Join(binder.WithLimits(limits))
	if err != nil {
		return err
	}
	defer p.Close()
	if mode == "other-user" {
		if err := syscall.Setuid(4001); err != nil {
			return err
		}
	}
	lobby, err := p.Manager()
	if err != nil {
		return err
	}
	if err := attempt(context.Background(), lobby, lobbyPut, objects(newService())); err != nil {
		return err
	}
	lobby.Release()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// knock prints whatever the process at a socket says.
func knock(path string) error {
	conn, err := net.Dial("unix", path)
	if err == nil {
		_, err = io.CopyN(os.Stdout, conn, 1)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// squat listens on a socket until its input closes, and prints what it is told.
func squat(path string) error {
	syscall.Umask(0)
	listener, err := net.Listen("unix", path)
	if err != nil {
		return err
	}
	defer listener.Close()
	fmt.Print("squatting")
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = io.CopyN(os.Stdout, conn, 1) // nothing should come
			conn.Close()
		}
	}()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// A child is a real process that runs a service.
type child struct {
	binder.Object
	w   *world
	cmd *exec.Cmd
}

func (w *world) childCommand(mode string, attributes *syscall.SysProcAttr) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe") // works for users who cannot reach its folder
	cmd.Env = []string{childVariable + "=" + mode, "BINDER_DIR=" + w.dir, "BINDER_TRANSPORT=" + string(w.transport)}
	cmd.Stderr, cmd.SysProcAttr = w.log, attributes
	return cmd
}

func (w *world) spawn(holder *binder.Process) *child {
	w.Helper()
	return w.spawnCommand(holder, w.childCommand("plain", nil))
}

func (w *world) spawnCommand(holder *binder.Process, cmd *exec.Cmd) *child {
	w.Helper()
	_, err := cmd.StdinPipe()
	w.ok(err)
	w.ok(cmd.Start())
	c := &child{w: w, cmd: cmd}
	w.Cleanup(c.kill)
	c.Object = w.take(holder)
	return c
}

func (c *child) pid() int { return c.cmd.Process.Pid }

func (c *child) kill() {
	_ = c.cmd.Process.Kill() // it may be dead already
	_ = c.cmd.Wait()
}

// pause returns once every thread of the child has stopped.
func (c *child) pause() {
	c.w.ok(c.cmd.Process.Signal(syscall.SIGSTOP))
	var info unix.Siginfo
	for {
		if err := unix.Waitid(unix.P_PID, c.pid(), &info, unix.WSTOPPED, nil); !errors.Is(err, unix.EINTR) {
			c.w.ok(err)
			return
		}
	}
}

func (c *child) resume() { c.w.ok(c.cmd.Process.Signal(syscall.SIGCONT)) }

// What a service does.
const (
	codeNothing    binder.Code = iota + 1
	codeEcho                   // bytes
	codeEchoObject             // an object or null
	codeKeep                   // an object, until codeForget
	codeForget
	codeKept       // returns the kept object
	codeKeptAndDie // sends the kept object to another, oneway, and dies at once
	codeNew        // returns a new service, or as many as it is told
	codeWho        // returns the caller's pid, uid, gid and groups
	codeRelay      // calls the first object with the others; returns the pids on the way
	codeDie
	codePermission // checks the named permission
	codeHeap       // returns the bytes in use
	codeWatch      // links to the first object; calls the second on its death
	codeLimitFiles // sets the limit on open files
	codeSendNew    // has an object keep a new service
)

type service struct {
	mu   sync.Mutex
	kept binder.Object
}

func newService() *binder.Local { return binder.NewLocal("test.Service", new(service).handle) }

func (s *service) handle(ctx context.Context, code binder.Code, data, reply *binder.Parcel) error {
	switch code {
	case codeNothing:
	case codeEcho:
		reply.WriteBytes(data.ReadBytes())
	case codeEchoObject:
		if data.ReadNil() {
			reply.WriteNil()
		} else if obj := data.ReadObject(); obj != nil {
			reply.WriteObject(obj)
			obj.Release()
		}
	case codeKeep, codeForget, codeKept, codeKeptAndDie:
		s.keep(ctx, code, data, reply)
	case codeNew:
		count := 1
		if data.Remaining() > 0 {
			count = int(data.ReadInt64())
		}
		for range count {
			reply.WriteObject(newService())
		}
	case codeWho:
		caller := binder.CallerOf(ctx)
		reply.WriteInt64(int64(caller.PID))
		for _, id := range append([]uint32{caller.UID, caller.GID}, caller.Groups...) {
			reply.WriteUint32(id)
		}
	case codeRelay:
		return relay(ctx, data, reply)
	case codeDie:
		die()
	case codePermission:
		return binder.CheckPermission(ctx, data.ReadString())
	case codeHeap:
		reply.WriteInt64(int64(heapInUse()))
	case codeWatch:
		watched, listener := data.ReadObject(), data.ReadObject()
		_, err := watched.LinkToDeath(binder.DeathFunc(func(binder.Object) {
			_ = attempt(context.Background(), listener, codeNothing, nil) // the test awaits it
		}))
		return err
	case codeSendNew:
		_, err := data.ReadObject().Transact(ctx, codeKeep, objects(newService()), binder.FlagOneway)
		return err
	case codeLimitFiles:
		return syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: data.ReadUint64(), Max: 1024})
	default:
		return binder.ErrUnknownTransaction
	}
	return data.Err()
}

func (s *service) keep(ctx context.Context, code binder.Code, data, reply *binder.Parcel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch code {
	case codeKeep:
		s.kept = data.ReadObject()
	case codeForget:
		s.kept.Release()
	case codeKept:
		reply.WriteObject(s.kept)
	default:
		_, _ = data.ReadObject().Transact(ctx, codeKeep, objects(s.kept), binder.FlagOneway) // the test awaits it
		die()
	}
}

func die() {
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	select {}
}

func relay(ctx context.Context, data, reply *binder.Parcel) error {
	reply.WriteInt64(int64(binder.CallerOf(ctx).PID))
	var route []binder.Object
	for data.NextKind() == binder.KindObject {
		obj := data.ReadObject()
		defer obj.Release()
		route = append(route, obj)
	}
	if len(route) == 0 {
		return nil
	}
	rest, err := route[0].Transact(ctx, codeRelay, objects(route[1:]...), 0)
	defer rest.Release()
	for err == nil && rest.Remaining() > 0 {
		reply.WriteInt64(rest.ReadInt64())
	}
	return err
}

func numbersIn(p *binder.Parcel) string {
	defer p.Release()
	var all []int64
	for p.NextKind() == binder.KindInt {
		all = append(all, p.ReadInt64())
	}
	return fmt.Sprint(all)
}

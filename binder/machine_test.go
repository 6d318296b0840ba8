package binder_test

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/binder"
)

// inOwnProcess runs the test again as an ordinary user, in a process whose
// limits it may change. It reports whether this is that process.
func inOwnProcess(t *testing.T) bool {
	const variable = "BINDER_TEST_ALONE"
	if os.Getenv(variable) != "" {
		return true
	}
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Dir = []string{variable + "=1"}, "/"
	if os.Geteuid() == 0 {
		id := uint32(1<<30 + os.Getpid()) // descriptors in transit are counted for each user
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: id, Gid: id}}
	}
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if strings.Contains(string(output), "--- SKIP") {
		t.Skipf("%s", output)
	}
	return false
}

func (w *world) numberInFile(path string) int {
	text, err := os.ReadFile(path)
	w.ok(err)
	n, err := strconv.Atoi(strings.TrimSpace(string(text)))
	w.ok(err)
	return n
}

// fillTransit uses up the user's quota of descriptors in transit, until the test ends.
func (w *world) fillTransit() {
	w.ok(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 200, Max: 200}))
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	w.ok(err)
	w.Cleanup(func() { unix.Close(ends[0]); unix.Close(ends[1]) })
	for err == nil {
		err = unix.Sendmsg(ends[0], []byte{0}, unix.UnixRights(make([]int, 250)...), nil, unix.MSG_DONTWAIT)
	}
	w.is(err, unix.ETOOMANYREFS)
}

func TestFullQuotaOfDescriptorsInTransitFailsOnlyCallsWithFiles(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	onBothTransports(t, func(w *world) {
		server, mine := w.spawn(w.join(noExpiry)), newService()
		w.fillTransit()
		withFile := func() *binder.Parcel {
			data := files(w.fileWith(""))
			data.WriteObject(mine)
			return data
		}
		w.is(w.try(server, codeNothing, withFile()), binder.ErrFailedTransaction)

		server.pause()
		w.leaveQueued(server.Object, blob(make([]byte, 12<<20)))
		queued, results := make(chan struct{}, 100), make(chan error, 2)
		for _, flags := range []binder.Flags{0, binder.FlagOneway} {
			ctx := cancelOnWait{w.ctx, func() { queued <- struct{}{} }}
			go func() {
				_, err := server.Transact(ctx, codeNothing, withFile(), flags)
				results <- err
			}()
			receive(w, queued)
		}
		go func() {
			for range queued { // each retry waits again
			}
		}()
		defer close(queued)
		plain := w.start(w.ctx, server, codeNothing, nil)
		server.resume()
		w.is(receive(w, results), binder.ErrFailedTransaction)
		w.is(receive(w, results), binder.ErrFailedTransaction)
		w.ok(receive(w, plain))
		w.awaitHolders(mine, 0)
	})
}

func TestReferenceThatArrivesInAShortageOfDescriptorsWaits(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	first, me := w.join(), w.join()
	owner, keeper := w.spawn(first), w.spawn(first)
	w.ok(w.try(keeper, codeKeep, objects(owner.Object)))
	source := w.share(first, keeper.Object, me)
	w.ok(w.try(keeper, codeRelay, objects(owner.Object)))

	var limit syscall.Rlimit
	w.ok(syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	w.ok(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Max: limit.Max}))
	reply, err := source.Transact(w.ctx, codeKept, nil, 0)
	w.ok(errors.Join(err, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)))
	w.ok(objectIn(reply).Ping(w.ctx))
}

func TestKernelThatCannotNameGroupsStillServes(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	const number, thirdArgument = 0, 32 // offsets in seccomp_data
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_ABS, K: offset}
	}
	filter := []unix.SockFilter{
		load(number),
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_GETSOCKOPT, Jf: 3},
		load(thirdArgument),
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SO_PEERGROUPS, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOPROTOOPT)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_ = unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) // the next call reports a failure
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC,
		uintptr(unsafe.Pointer(&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))); errno != 0 {
		t.Skipf("there is no seccomp here: %v", errno)
	}
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	w.ok(w.try(w.serve(func(ctx context.Context, _ binder.Code, _, _ *binder.Parcel) error {
		if caller := binder.CallerOf(ctx); int(caller.UID) != os.Geteuid() || len(caller.Groups) > 0 {
			t.Errorf("the caller is %+v", caller)
		}
		return nil
	}), 1, nil))
	w.awaitLog("supplementary groups")
}

func TestTmpfilesSparesALiveContext(t *testing.T) {
	tmpfiles, err := exec.LookPath("systemd-tmpfiles")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("systemd-tmpfiles is not installed")
	}
	w := newEmptyWorld(t, binder.TransportSocket)
	above := w.dir
	w.dir = filepath.Join(above, "context")
	w.openLobby(binder.ManagerConfig{})
	litter := filepath.Join(above, "litter")
	w.ok(os.Mkdir(litter, 0o700))

	clean := exec.CommandContext(w.ctx, tmpfiles, "--clean", "-")
	clean.Stdin = strings.NewReader("e " + above + " - - - 0\n")
	w.ok(clean.Run())
	_, err = os.Stat(litter)
	w.is(err, os.ErrNotExist)
	w.ok(w.try(w.serve(new(service).handle), codeNothing, nil))
}

func TestContextRecoversFromTheLossOfItsFolder(t *testing.T) {
	for _, loss := range folderLosses {
		t.Run(loss.name, func(t *testing.T) {
			w, target := newWorldToLose(t, loss)
			w.openLobby(binder.ManagerConfig{})
			server, local := w.join(), newService()
			connected := w.share(server, local, w.join())
			w.eventually("the manager is idle", func() bool { return w.lobby.Stats().Connections == 0 })

			w.ok(loss.strike(w.dir, target))
			receive(w, w.lobby.Done())
			w.awaitLog("nobody can find it")
			loss.makeTarget(w, target)
			w.openLobby(binder.ManagerConfig{})
			w.ok(w.try(w.share(server, local, w.join()), codeNothing, nil))
			w.ok(w.try(connected, codeNothing, nil))
		})
	}
}

func TestProcessThatChangedItsUserIsToldWhyItCannotSendObjects(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("other users need root")
	}
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{Shared: true})
	if err := w.childCommand("other-user", nil).Run(); err == nil {
		t.Fatal("it sent an object that nobody can reach")
	}
	w.awaitLog("joined as uid 0")
}

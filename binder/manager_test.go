package binder_test

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/internal/wire"
)

func (w *world) sockets() []string {
	var found []string
	w.ok(filepath.WalkDir(w.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type() == fs.ModeSocket {
			found = append(found, path)
		}
		return err
	}))
	return found
}

func (w *world) socketOf(pid int) string {
	w.Helper()
	for _, path := range w.sockets() {
		if address, _ := wire.ParseAddress(filepath.Base(path)); int(address.PID) == pid {
			return path
		}
	}
	w.Fatalf("pid %d has no socket", pid)
	return ""
}

func TestContextHasOneManagerAtATime(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSocket)
	w.dir = filepath.Join(w.dir, "not", "made", "yet")
	client := w.join()
	_, err := client.Manager()
	w.is(err, binder.ErrNoManager)
	_, err = client.WaitManager(w.shortly())
	w.is(err, context.DeadlineExceeded)

	var previous binder.Object
	for range 2 {
		found := make(chan binder.Object, 1)
		go func() {
			manager, _ := client.WaitManager(w.ctx) // nil fails the test below
			found <- manager
		}()
		w.openLobby(binder.ManagerConfig{})
		manager := receive(w, found)
		w.ok(manager.Ping(w.ctx))
		equal(w, "is the previous manager", manager == previous, false)
		w.is(w.join().BecomeManager(newService(), binder.ManagerConfig{}), binder.ErrManagerRunning)
		own, err := w.lobby.Manager()
		w.ok(err)
		_, isLocal := own.(*binder.Local)
		equal(w, "the manager finds its local object", isLocal, true)

		died := w.deathOf(manager)
		w.lobby.Close()
		previous = receive(w, died)
	}
	equal(w, "sockets left", len(w.sockets()), 0)
}

func TestCloseEndsAWaitForTheManager(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSocket)
	p, result := w.join(), make(chan error, 1)
	go func() {
		_, err := p.WaitManager(w.ctx)
		result <- err
	}()
	p.Close()
	w.is(receive(w, result), binder.ErrClosed)
}

// A folderLoss strikes the context's path, or the folder that it leads to.
type folderLoss struct {
	name   string
	linked bool
	strike func(path, target string) error
}

var folderLosses = []folderLoss{
	{"deleted", false, deleteTarget},
	{"moved", false, moveTarget},
	{"ancestor moved", false, moveAncestor},
	{"emptied", false, func(path, _ string) error { return os.RemoveAll(filepath.Join(path, "peers")) }},
	{"link deleted", true, func(path, _ string) error { return os.Remove(path) }},
	{"link moved", true, func(path, _ string) error { return os.Rename(path, path+".old") }},
	{"link's target deleted", true, deleteTarget},
	{"link's target moved", true, moveTarget},
	{"ancestor of link's target moved", true, moveAncestor},
}

func deleteTarget(_, target string) error { return os.RemoveAll(target) }

func moveTarget(_, target string) error { return os.Rename(target, target+".old") }

func moveAncestor(path, target string) error {
	return moveTarget(path, filepath.Dir(filepath.Dir(target)))
}

// makeTarget makes what a link leads to. A plain folder is left for the manager to make.
func (loss folderLoss) makeTarget(w *world, target string) {
	if loss.linked {
		w.ok(os.MkdirAll(target, 0o700))
	}
}

func newWorldToLose(t *testing.T, loss folderLoss) (w *world, target string) {
	w = newEmptyWorld(t, binder.TransportSocket)
	link := filepath.Join(w.dir, "link")
	target = filepath.Join(w.dir, "top", "parent", "context")
	w.dir = target
	loss.makeTarget(w, target)
	if loss.linked {
		w.ok(os.Symlink(target, link))
		w.dir = link
	}
	return w, target
}

// The waiter's own socket keeps the kernel from reporting that the folder itself was deleted.
func TestWaitForAManagerOutlastsItsFolder(t *testing.T) {
	for _, loss := range folderLosses {
		t.Run(loss.name, func(t *testing.T) {
			w, target := newWorldToLose(t, loss)
			w.openLobby(binder.ManagerConfig{})
			p, result := w.join(), make(chan error, 1)
			w.share(p, newService(), w.join())
			w.lobby.Close()
			go func() {
				_, err := p.WaitManager(w.ctx)
				result <- err
			}()
			w.eventually("it waits for an event", func() bool {
				var stacks strings.Builder
				w.ok(pprof.Lookup("goroutine").WriteTo(&stacks, 1))
				return strings.Contains(stacks.String(), "folder.(*watch).wait")
			})
			w.ok(loss.strike(w.dir, target))
			loss.makeTarget(w, target)
			w.openLobby(binder.ManagerConfig{})
			w.ok(receive(w, result))
		})
	}
}

func TestCallsGoOnWithoutTheManager(t *testing.T) {
	onBothTransports(t, func(w *world) {
		me := w.join()
		a, b := w.spawn(me), w.spawn(me)
		w.lobby.Close()
		w.ok(w.try(a, codeRelay, objects(b.Object, newService())))
	})
}

func TestSocketsOfTheKilledAreSweptAway(t *testing.T) {
	w := newWorld(t, binder.TransportSocket, binder.ManagerConfig{})
	me := w.join()
	for range 3 {
		w.spawn(me).kill()
		equal(w, "sockets: the manager's and the latest victim's", len(w.sockets()), 2)
	}
	w.lobby.Close()
	equal(w, "sockets after the manager", len(w.sockets()), 0)
}

func TestOnlyTheContextsOwnFolderIsMadePrivate(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSocket)
	ordinary, parent := filepath.Join(w.dir, "ordinary"), filepath.Join(w.dir, "parent")
	w.ok(os.Mkdir(ordinary, 0o755)) // which shows the umask
	w.dir = filepath.Join(parent, "context")
	w.openLobby(binder.ManagerConfig{})
	mode := func(path string) fs.FileMode {
		info, err := os.Stat(path)
		w.ok(err)
		return info.Mode().Perm()
	}
	equal(w, "the folder's mode", mode(w.dir), 0o700)
	equal(w, "its parent's mode", mode(parent), mode(ordinary))
}

func TestLongFolderWithSpacesWorks(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSharedMemory)
	w.dir = filepath.Join(w.dir, strings.Repeat("a long name ", 12))
	w.openLobby(binder.ManagerConfig{})
	w.ok(w.try(w.spawn(w.join()), codeRelay, objects(newService())))
}

func TestDefaultFolderMustBePrivate(t *testing.T) {
	w := newEmptyWorld(t, binder.TransportSocket)
	t.Setenv("BINDER_DIR", "")
	t.Setenv("XDG_RUNTIME_DIR", w.dir)
	equal(w, "default", binder.DefaultDir(), filepath.Join(w.dir, "gobinder"))
	t.Setenv("XDG_RUNTIME_DIR", "")
	t.Setenv("TMPDIR", w.dir)
	dir := binder.DefaultDir()
	equal(w, "parent of the default", filepath.Dir(dir), w.dir)

	refused := func(cause string) {
		w.Helper()
		p := w.join(binder.WithDir(""))
		_, findErr := p.Manager()
		for _, err := range []error{findErr, p.BecomeManager(newService(), binder.ManagerConfig{})} {
			if err == nil || !strings.Contains(err.Error(), cause) {
				w.Fatalf("got %v, want an error with %q", err, cause)
			}
		}
		w.ok(os.Remove(dir))
	}
	w.ok(os.Symlink(w.dir, dir))
	refused("not a directory")
	w.ok(os.Mkdir(dir, 0o700))
	w.ok(os.Chmod(dir, 0o755))
	refused("mode 0755")
	if os.Geteuid() == 0 {
		w.ok(os.Mkdir(dir, 0o700))
		w.ok(os.Chown(dir, 60001, 60001))
		refused("belongs to uid 60001")
	}
	w.ok(w.join(binder.WithDir("")).BecomeManager(newService(), binder.ManagerConfig{}))
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, option := range map[string]binder.Option{
		"TransactionBytes is 5": binder.WithLimits(binder.Limits{TransactionBytes: 5}),
		"Handlers is -1":        binder.WithLimits(binder.Limits{Handlers: -1}),
		"cannot be negative":    binder.WithLimits(binder.Limits{HandOff: -1}),
		`"pigeon" is unknown`:   binder.WithTransport("pigeon"),
	} {
		if _, err := binder.Join(option); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

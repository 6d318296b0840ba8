package folder

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/gobinder/gobinder/internal/wait"
)

const pollPeriod = 200 * time.Millisecond

// A watch waits for changes in folders, until its context ends. It polls for a
// user who has run out of inotify instances.
type watch struct {
	ctx     context.Context
	fd      int
	events  *os.File // nil without inotify
	polling bool
	stop    func() bool
}

func newWatch(ctx context.Context) *watch {
	w := &watch{ctx: ctx}
	var err error
	if w.fd, err = unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK); err == nil {
		w.events = os.NewFile(uintptr(w.fd), "inotify")
	}
	w.stop = context.AfterFunc(ctx, func() { _ = w.events.SetReadDeadline(time.Now()) })
	return w
}

func (w *watch) add(dir string, changes uint32) error {
	if w.events == nil {
		return os.ErrInvalid
	}
	_, err := unix.InotifyAddWatch(w.fd, dir, changes)
	if errors.Is(err, unix.ENOSPC) {
		w.polling = true
	}
	return err
}

// addPath watches for the loss of each folder and symbolic link in a path, both
// as it is written and as it resolves.
func (w *watch) addPath(path string) {
	const loss = unix.IN_MOVE_SELF | unix.IN_DELETE_SELF | unix.IN_DONT_FOLLOW | unix.IN_MASK_ADD
	for ; path != "/"; path = filepath.Dir(path) {
		_ = w.add(path, loss) // only a readable one can be watched
		if resolved, err := filepath.EvalSymlinks(path); err == nil && resolved != path {
			w.addPath(resolved)
		}
	}
}

// wait returns when there is a reason to look again.
func (w *watch) wait() {
	if w.events != nil && !w.polling {
		var events [4096]byte
		_, _ = w.events.Read(events[:])
		return
	}
	_ = wait.Sleep(w.ctx, pollPeriod)
}

func (w *watch) close() {
	w.stop()
	w.events.Close()
}

package stacktest

import (
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/proctree"
)

func (s *Stack) lists(want ...fingerprint.Print) {
	s.t.Helper()
	if got := s.Prints(s.Fingers); !slices.Equal(got, want) {
		s.t.Errorf("the prints are %+v; want %+v", got, want)
	}
}

// templateOf returns the HAL's file for a print, or "" if there is none.
func (s *Stack) templateOf(id int32) string {
	files, _ := filepath.Glob(filepath.Join(s.DataDir, "hal/templates/users/*", fmt.Sprintf("*-%d.template", id)))
	if len(files) == 0 {
		return ""
	}
	return files[0]
}

// eventually polls for a state of the file system or the kernel, which sends no event.
func (s *Stack) eventually(what string, reached func() bool) {
	s.t.Helper()
	for !reached() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-s.Ctx.Done():
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// awaitGone waits until a process has exited.
func (s *Stack) awaitGone(pid int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("process %d to exit", pid), func() bool {
		_, alive := proctree.Lookup(pid)
		return !alive
	})
}

// stopsCleanly checks that no socket outlasts the stack. The kit checks for processes.
func (s *Stack) stopsCleanly() {
	s.t.Helper()
	s.Close()
	s.Up.Stop()
	if status, left := s.Up.Wait(), Sockets(s.t, s.Kit.Dir()); status != 0 || len(left) > 0 {
		s.t.Errorf("fpctl up exited with status %d, and left the sockets %v", status, left)
	}
}

// A process is what a fault can strike.
type process interface {
	Kill()
	Pause()
	Resume()
}

// member returns one of the stack's processes.
func (s *Stack) member(pid int) process {
	s.t.Helper()
	for _, p := range s.Up.Subprocesses() {
		if p.PID() == pid {
			return p
		}
	}
	s.t.Fatalf("process %d is not part of the stack", pid)
	return nil
}

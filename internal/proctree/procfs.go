package proctree

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// An Entry is one live process, as /proc shows it.
type Entry struct {
	PID, Parent int
	Name        string
	Stopped     bool
}

// Lookup reports on a process. It is false for one that has exited, reaped or not.
func Lookup(pid int) (Entry, bool) {
	entry, state := readStat(fmt.Sprintf("/proc/%d/stat", pid))
	if state == 'Z' {
		// The main thread can end before the others, and they keep the descriptors open.
		return entry, len(threads(pid)) > 1
	}
	return entry, state != 0 && state != 'X'
}

// Frozen reports whether every thread of the process has obeyed a SIGSTOP.
func Frozen(pid int) bool {
	for _, path := range threads(pid) {
		if _, state := readStat(path); state != 'T' && state != 0 {
			return false
		}
	}
	return true
}

// Descendants lists the live processes below pid, each after its parent.
func Descendants(pid int) []Entry {
	if pid == os.Getpid() && childless() {
		return nil // without reading all of /proc
	}
	children := map[int][]Entry{}
	names, _ := os.ReadDir("/proc")
	for _, name := range names {
		if id, err := strconv.Atoi(name.Name()); err == nil {
			if entry, alive := Lookup(id); alive {
				children[entry.Parent] = append(children[entry.Parent], entry)
			}
		}
	}
	found := children[pid]
	delete(children, pid)
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i].PID]...)
		delete(children, found[i].PID) // the listing is no snapshot, so it could hold a cycle
	}
	return found
}

// childless reports whether this process has no child. It reaps none.
func childless() bool {
	err := unix.Waitid(unix.P_ALL, 0, new(unix.Siginfo), unix.WEXITED|unix.WNOHANG|unix.WNOWAIT|unix.WALL, nil)
	return errors.Is(err, unix.ECHILD)
}

// threads returns the stat file of each thread.
func threads(pid int) (paths []string) {
	dir := fmt.Sprintf("/proc/%d/task/", pid)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		paths = append(paths, dir+entry.Name()+"/stat")
	}
	return paths
}

// readStat parses "pid (name) state parent ...". The state is 0 if there is no such process.
func readStat(path string) (entry Entry, state rune) {
	text, _ := os.ReadFile(path)
	open, end := bytes.IndexByte(text, '('), bytes.LastIndexByte(text, ')')
	if open < 1 || end < open {
		return Entry{}, 0
	}
	entry.PID, _ = strconv.Atoi(string(text[:open-1]))
	entry.Name = string(text[open+1 : end])
	_, _ = fmt.Sscanf(string(text[end+1:]), " %c %d", &state, &entry.Parent)
	entry.Stopped = state == 'T'
	return entry, state
}

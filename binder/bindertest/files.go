package bindertest

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// received keeps the files that this process has read from parcels. The
// collector would close one that the program forgets, and so hide the leak.
var received fileList

type fileList struct {
	mu      sync.Mutex
	files   []receivedFile
	pruneAt int
}

type receivedFile struct {
	file    *os.File
	callers []uintptr
}

// add is called by Parcel.ReadFile.
func (l *fileList) add(file *os.File) {
	callers := make([]uintptr, 8)
	callers = callers[:runtime.Callers(2, callers)]
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.files) >= l.pruneAt {
		l.files = slices.DeleteFunc(l.files, func(f receivedFile) bool { return f.descriptor() < 0 })
		l.pruneAt = 2*len(l.files) + 16
	}
	l.files = append(l.files, receivedFile{file, callers})
}

// readers says where each file that is still open was read, by its descriptor.
func (l *fileList) readers() map[int]string {
	l.mu.Lock()
	defer l.mu.Unlock()
	readers := map[int]string{}
	for _, f := range l.files {
		if fd := f.descriptor(); fd >= 0 {
			readers[fd] = f.reader()
		}
	}
	return readers
}

// descriptor is -1 for a closed file. It avoids File.Fd, which may change the file's mode.
func (f receivedFile) descriptor() int {
	number := -1
	if raw, err := f.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { number = int(fd) }) // fails if the file is closed
	}
	return number
}

// reader names the first caller outside the runtime: a handler, or generated code.
func (f receivedFile) reader() string {
	frames := runtime.CallersFrames(f.callers)
	for {
		frame, more := frames.Next()
		ours := strings.Contains(frame.Function, "gobinder/binder.") || strings.Contains(frame.Function, "gobinder/binder/aidl.")
		if !ours || !more {
			return fmt.Sprintf("%s (%s:%d)", frame.Function, frame.File, frame.Line)
		}
	}
}

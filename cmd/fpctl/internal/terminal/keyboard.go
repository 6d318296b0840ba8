// Package terminal reads keys without echo and redraws a few lines in place.
package terminal

import (
	"context"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// A Keyboard is a terminal that gives each key as it is typed, and echoes none.
// Ctrl-C still raises SIGINT.
type Keyboard struct {
	fd     int
	saved  unix.Termios
	keys   chan Key
	stop   *os.File // closing it wakes the reader
	closed chan struct{}
	done   chan struct{}
}

// OpenKeyboard takes over the terminal f until Close.
func OpenKeyboard(f *os.File) (*Keyboard, error) {
	fd := int(f.Fd())
	saved, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return nil, fmt.Errorf("%s is not a terminal: %w", f.Name(), err)
	}
	stopped, stop, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	mode := *saved
	mode.Lflag &^= unix.ECHO | unix.ECHONL | unix.ICANON
	mode.Cc[unix.VMIN], mode.Cc[unix.VTIME] = 1, 0
	// Ctrl-Z would let the shell turn echo back on behind us, and Ctrl-\ would leave it off.
	mode.Cc[unix.VSUSP], mode.Cc[unix.VQUIT] = 0, 0
	if err := unix.IoctlSetTermios(fd, unix.TCSETS, &mode); err != nil {
		stopped.Close()
		stop.Close()
		return nil, fmt.Errorf("turn off the terminal's echo: %w", err)
	}
	k := &Keyboard{fd: fd, saved: *saved, keys: make(chan Key), stop: stop, closed: make(chan struct{}), done: make(chan struct{})}
	go k.read(stopped)
	return k, nil
}

// Keys delivers what is typed. It is closed if the terminal goes away.
func (k *Keyboard) Keys() <-chan Key { return k.keys }

// Close gives the terminal back as it was. It drops what has been typed and not read, or the
// shell would show, and run, the rest of a PIN.
func (k *Keyboard) Close() {
	close(k.closed)
	k.stop.Close()
	<-k.done
	_ = unix.IoctlSetTermios(k.fd, unix.TCSETSF, &k.saved) // fails only if the terminal has gone
}

// ReadSecret returns the line that is typed next.
func (k *Keyboard) ReadSecret(ctx context.Context) ([]byte, error) {
	var line Secret
	for {
		select {
		case key, open := <-k.keys:
			switch {
			case !open, key == EndOfInput && len(line) == 0:
				clear(line)
				return nil, ErrNoInput
			case key == Enter:
				return line, nil
			}
			line.Edit(key)
		case <-ctx.Done():
			clear(line)
			return nil, context.Cause(ctx)
		}
	}
}

// read polls, because making the descriptor non-blocking would do that to the shell's too.
func (k *Keyboard) read(stopped *os.File) {
	defer close(k.done)
	defer close(k.keys)
	defer stopped.Close()
	var buffer [4096]byte
	defer clear(buffer[:])
	for {
		sources := []unix.PollFd{{Fd: int32(k.fd), Events: unix.POLLIN}, {Fd: int32(stopped.Fd()), Events: unix.POLLIN}}
		n, err := unix.Poll(sources, -1)
		if sources[1].Revents != 0 {
			return
		}
		if err == nil {
			n, err = unix.Read(k.fd, buffer[:])
		}
		if err == unix.EINTR || err == unix.EAGAIN {
			continue
		}
		if err != nil || n == 0 {
			return
		}
		for key := range decode(buffer[:n]) {
			select {
			case k.keys <- key:
			case <-k.closed:
				return
			}
		}
	}
}

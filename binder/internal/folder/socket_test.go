package folder

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

// listenForSlowDials returns a listener, and calls pause between each connection and its greeting.
func listenForSlowDials(t *testing.T, pause func(*Listener)) *Listener {
	t.Helper()
	listener, err := Folder{Path: t.TempDir()}.Listen(NewAddress())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(listener.Close)
	t.Cleanup(func() { sendmsg = unix.SendmsgN })
	sendmsg = func(fd int, data, oob []byte, to unix.Sockaddr, flags int) (int, error) {
		pause(listener)
		return unix.SendmsgN(fd, data, oob, to, flags)
	}
	return listener
}

func TestDialThatWasPausedIsMadeAgain(t *testing.T) {
	for pauses, want := range map[int]int{0: 1, 1: 2, 100: dialAttempts} {
		synctest.Test(t, func(t *testing.T) {
			listener := listenForSlowDials(t, func(*Listener) {
				if pauses--; pauses >= 0 {
					time.Sleep(time.Second)
				}
			})
			dialled, _, err := listener.folder.Dial(NewAddress(), listener.address, []byte("hello"))
			if err != nil {
				t.Fatal(err)
			}
			defer unix.Close(dialled)

			for i := 1; i <= want; i++ {
				fd, _, err := listener.Accept()
				if err != nil {
					t.Fatalf("connection %d of %d: %v", i, want, err)
				}
				defer unix.Close(fd)
				if err := unix.Send(fd, []byte{0}, unix.MSG_NOSIGNAL); (err == nil) != (i == want) {
					t.Errorf("only the last of %d connections should be open, but writing to number %d gave %v", want, i, err)
				}
			}
			if _, _, err := listener.Accept(); !errors.Is(err, ErrNoneWaiting) {
				t.Errorf("there are more than %d connections: %v", want, err)
			}
		})
	}
}

func TestOwnerThatGivesUpOnASlowDialIsNotGone(t *testing.T) {
	for pause, want := range map[time.Duration]error{0: ErrDropped, time.Second: ErrNotNow} {
		synctest.Test(t, func(t *testing.T) {
			listener := listenForSlowDials(t, func(l *Listener) {
				time.Sleep(pause)
				fd, _, err := l.Accept()
				if err != nil {
					t.Fatal(err)
				}
				unix.Close(fd)
			})
			if _, _, err := listener.folder.Dial(NewAddress(), listener.address, []byte("hello")); !errors.Is(err, want) {
				t.Errorf("with pauses of %v the dial gave %v, want %v", pause, err, want)
			}
		})
	}
}

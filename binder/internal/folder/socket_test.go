package folder

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestDialThatWasPausedIsMadeAgain(t *testing.T) {
	t.Cleanup(func() { since = time.Since })
	for pauses, want := range map[int]int{0: 1, 1: 2, 100: dialAttempts} {
		since = func(time.Time) time.Duration {
			if pauses--; pauses >= 0 {
				return time.Second
			}
			return 0
		}
		f, owner := Folder{Path: t.TempDir()}, NewAddress()
		listener, err := f.Listen(owner)
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		dialled, _, err := f.Dial(NewAddress(), owner, []byte("hello"))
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
	}
}

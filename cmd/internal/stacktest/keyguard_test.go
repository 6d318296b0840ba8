package stacktest

import (
	"os"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpservice/codes"
)

func lock(t *testing.T, s *Stack, typed string) *bindertest.Child {
	return s.Kit.Exec(bindertest.Build(t, "github.com/gobinder/gobinder/examples/keyguard"), bindertest.NoWait(), bindertest.Stdin(typed))
}

func endsWith(t *testing.T, keyguard *bindertest.Child, status int, last string) {
	t.Helper()
	if got := keyguard.Wait(); got != status || !strings.HasSuffix(keyguard.Output(), last) {
		t.Errorf("exit status %d after %q; want %d after %q", got, keyguard.Output(), status, last)
	}
}

func TestKeyguardWakesOnAGoodTouchAndUnlocksOnAMatch(t *testing.T) {
	s := Start(t, Options{})
	endsWith(t, lock(t, s, ""), 1, "no PIN is set\n")
	s.Enroll(s.Fingers, "thumb")
	keyguard := lock(t, s, "")

	s.Must(s.Sensor().TouchPoorly(s.Ctx, int32(codes.Partial)))
	// Its report of this death comes after whatever it makes of the poor touch.
	daemon, err := os.FindProcess(s.Ready().PIDs[fpstack.Daemon])
	s.Must(err)
	s.Must(daemon.Kill())
	s.Must(daemon.Release())
	keyguard.WaitOutput("The sensor is off")
	if strings.Contains(keyguard.Output(), "screen is on") {
		t.Error("a poor touch woke the screen")
	}

	s.Ready()
	s.Must(s.Touch(s.Ctx, "stranger"))
	keyguard.WaitOutput("The screen is on.\nNot recognized.\n")
	s.Must(s.Touch(s.Ctx, "thumb"))
	endsWith(t, keyguard, 0, "Unlocked by a finger.\n")
}

func TestOnlyThePINUnlocksKeyguardDuringALockout(t *testing.T) {
	s := Start(t, Options{Config: "timeouts.lockout = '1h'"})
	s.Enroll(s.Fingers, "thumb")
	keyguard := lock(t, s, "0000\n")
	keyguard.WaitOutput("Still locked: wrong PIN")
	for range 5 {
		s.Must(s.Touch(s.Ctx, "stranger"))
	}
	keyguard.WaitOutput("The sensor is off: locked out")
	keyguard.Stop()
	endsWith(t, keyguard, 1, "interrupted while locked\n")

	endsWith(t, lock(t, s, PIN+"\n"), 0, "Unlocked by the PIN.\n")
}

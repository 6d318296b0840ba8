package fpctl

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/cmd/internal/stacktest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/codes"
)

const ctrlC, ctrlZ, escape = "\x03", "\x1a", "\x1b"

func TestPINsAreNeverEchoed(t *testing.T) {
	sh, _ := withStack(t, stacktest.Options{})
	sh.onTerminal("set-pin").says("new PIN: ").types("secret\r").says("again: ").types("secreT\r").exits(1, "differ").neverShows("secre")
	sh.onTerminal("set-pin").says("new PIN: ").types("sec"+ctrlZ+"rex\x7ft\rsecret\r").exits(0, "PIN is set").neverShows("sec")
	sh.onTerminal("reset-lockout", "--pin-stdin").says("PIN: ").types("secret\r").exits(0).neverShows("sec")
	sh.onTerminal("set-pin").says("current PIN: ").types("\x04").exits(1, "input has ended")
	sh.onTerminal("enroll").says("PIN: ").types("sec"+ctrlC).exits(-int(syscall.SIGINT), "canceled").neverShows("sec")
}

func TestEnrollmentHasABarOnATerminal(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	s.Must(s.Fingers.SetPIN(s.Ctx, nil, []byte(stacktest.PIN)))
	abandoned := sh.onTerminal("enroll").says("PIN: ").types(pinLine)
	sh.touch("thumb", 2)
	abandoned.says("████████░░░░░░░░░░░░ 2/5").types(ctrlC).exits(-int(syscall.SIGINT))
	sh.lists(nil)

	enroll := sh.onTerminal("enroll").says("PIN: ").types(pinLine)
	sh.touch("thumb", 5)
	enroll.exits(0, "\x1b[1A\x1b[J████████████████████ 5/5", `Enrolled "Finger 1"`)
}

func TestPromptOnATerminal(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{Config: "timeouts.lockout = '1h'"})
	s.Enroll(s.Fingers, "thumb")

	prompt := sh.onTerminal("prompt", "--title", "Pay \x1b]0;owned\a now").says(`│ Pay \x1b]0;owned\a now`)
	sh.run("touch", "--poor", "partial").exits(0)
	prompt.says("cover more of the sensor")
	s.Must(s.Sensor().Fail(s.Ctx, int32(fpdaidl.SensorErrorTimeout)))
	prompt.says("[Enter] Try again").types("\r")
	sh.touch("thumb", 1)
	prompt.exits(0, "Confirmed with a finger").neverShows("\x1b]")

	sh.onTerminal("prompt").says("[Tab] Use the PIN").types("\t").says("Enter the PIN").types("0000\r").says("Wrong PIN").
		types(pinLine).exits(0, "••••", "Confirmed with the PIN").neverShows(stacktest.PIN)
	sh.onTerminal("prompt", "--negative", "Not now").says("[Tab] Not now").types("\t").exits(1, "declined")
	sh.onTerminal("prompt").says("[Esc]").types(escape).exits(1, "the user canceled")
	sh.onTerminal("prompt").says("[Esc]").types(ctrlC).exits(-int(syscall.SIGINT))

	prompt = sh.onTerminal("prompt").says("[Esc]")
	s.Must(syscall.Kill(s.Ready().PIDs[fpstack.Service], syscall.SIGKILL))
	prompt.exits(4, "fpservice died")
	s.Ready()

	prompt = sh.onTerminal("prompt")
	sh.touch("stranger", 5)
	prompt.says("Not recognized").says("Locked out").says("Enter the PIN")
	sh.run("prompt", "--allow", "finger").exits(3, "locked out")
	prompt.types(pinLine).exits(0)
}

func TestPromptInAScript(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	sh.run("prompt").exits(4, "fpctl enroll")
	s.Enroll(s.Fingers, "thumb")

	prompt := sh.run("prompt", "--title", "Sign", "--operation-id", "42")
	sh.touch("stranger", 2)
	sh.touch("thumb", 1)
	prompt.exits(0, "Sign\nTouch the sensor.\nNot recognized. Try again.\nNot recognized. Try again.\nRecognized.\n").neverShows(escape)
	token, err := hex.DecodeString(strings.TrimSpace(prompt.stdout.String()))
	s.Must(err)
	if info, err := s.Fingers.VerifyToken(s.Ctx, token); err != nil || info.Challenge != 42 || !info.ByFingerprint {
		t.Errorf("the token says %+v, %v", info, err)
	}

	sh.start(pinLine, "prompt", "--allow", "pin", "--pin-stdin").prints("Confirmed with the PIN.\n")
	sh.start("0000\n"+pinLine, "prompt", "--allow", "pin", "--pin-stdin").exits(1, "Wrong PIN")
	sh.start(pinLine, "prompt", "--allow", "pin").exits(1, "--pin-stdin")
	sh.run("prompt", "--timeout", "50ms").exits(1, "within 50ms")
}

func TestPromptServesOtherPrograms(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	s.Enroll(s.Fingers, "thumb")
	server := sh.onTerminal("prompt", "--serve").says("Waiting for prompts")
	prompts := biometric.NewManager(s.Process)
	defer prompts.Close()
	ask := func(title string) <-chan error {
		outcome := make(chan error, 1)
		go func() {
			_, err := prompts.Authenticate(s.Ctx, biometric.Prompt{Title: title, NegativeButton: "No"})
			outcome <- err
		}()
		server.says(title).says(fmt.Sprint("asked by process ", os.Getpid()))
		return outcome
	}

	first := ask("First")
	sh.touch("thumb", 1)
	s.Must(<-first)
	second := ask("Second")
	server.types("\t")
	if err := <-second; !errors.Is(err, codes.NegativeButton) {
		t.Errorf("the button gave %v", err)
	}
	third := ask("Third")
	server.types(ctrlC).exits(0)
	if err := <-third; err == nil {
		t.Error("a prompt whose dialog went away succeeded")
	}
}

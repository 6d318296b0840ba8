package fpctl

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/cmd/internal/stacktest"
)

type scriptPrint struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
}

func (sh shell) lists(want []scriptPrint, args ...string) {
	sh.t.Helper()
	if got := decode[[]scriptPrint](sh.run(append([]string{"list", "--json"}, args...)...).exits(0)); !slices.Equal(got, want) {
		sh.t.Errorf("the list is %+v; want %+v", got, want)
	}
}

func TestAPrintFromEnrollmentToRemoval(t *testing.T) {
	sh, _ := withStack(t, stacktest.Options{})
	sh.run("list", "--json").prints("[]\n")
	sh.run("verify").exits(4, "fpctl enroll")
	sh.start(pinLine, "enroll", "--pin-stdin").exits(1, "fpctl set-pin")
	sh.start(pinLine, "set-pin", "--pin-stdin").prints("The PIN is set.\n")
	sh.start(pinLine, "enroll").exits(2, "--pin-stdin")
	sh.start(pinLine, "enroll", "--pin-stdin", "--name", strings.Repeat("x", 129)).exits(1, "128").neverShows("Touch")
	sh.start("0000\n", "enroll", "--pin-stdin").exits(1, "wrong PIN")

	enroll := sh.start(pinLine, "enroll", "--pin-stdin", "--json", "--name", "Thumb")
	sh.touch("thumb", 1)
	sh.run("touch", "--poor", "dirty").exits(0)
	sh.touch("thumb", 4)
	enroll.exits(0, "Touch the sensor 5 times.\nTouch 1 of 5.\nPoor touch: clean the sensor and try again.\nTouch 2 of 5.\n").neverShows("\x1b", "\r")
	thumb := decode[scriptPrint](enroll)
	id := fmt.Sprint(thumb.ID)
	sh.lists([]scriptPrint{{thumb.ID, "Thumb"}})

	verify := sh.run("verify", "--attempts", "2")
	sh.touch("stranger", 1)
	sh.touch("thumb", 1)
	verify.exits(0, "Try again").prints(`Matched "Thumb" (id ` + id + ").\n")

	const reversing = "a\u202eb \"指\" %s"
	sh.run("rename", id, reversing).exits(0).neverShows("\u202e")
	sh.lists([]scriptPrint{{thumb.ID, reversing}})
	sh.run("list", "--json").exits(0).neverShows("\u202e")
	sh.run("list").exits(0).stdout.await(t, id+`  a\u202eb "指" %s`)
	sh.run("rename", id, "\x1b[2J").exits(1, "control").neverShows("\x1b")
	sh.run("rename", fmt.Sprint(thumb.ID^1), "x").exits(1, "no such fingerprint")

	sh.run("remove", id).prints("Removed print " + id + ".\n")
	sh.run("remove", id).exits(1, "no such fingerprint")
	sh.lists(nil)
	sh.run("remove", "--all").prints("")
}

func TestVerifyTellsScriptsWhatHappened(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{Config: "timeouts.lockout = '1h'"})
	s.Enroll(s.Fingers, "thumb")
	sh.run("verify", "--timeout", "50ms").exits(1, "within 50ms")

	displaced := sh.run("verify").says("Touch the sensor")
	interrupted := sh.run("verify").says("Touch the sensor")
	displaced.exits(4, "canceled")
	interrupted.signal(syscall.SIGINT).exits(-int(syscall.SIGINT), "canceled")
	sh.run("touch", "thumb", "--timeout", "300ms").exits(1, "within 300ms")

	orphaned := sh.run("verify").says("Touch the sensor")
	s.Must(syscall.Kill(s.Ready().PIDs[fpstack.Service], syscall.SIGKILL))
	orphaned.exits(4, "fpservice died")
	s.Ready()

	once := sh.run("verify")
	sh.touch("stranger", 1)
	once.exits(1, "not recognized").neverShows("Try again")
	endless := sh.run("verify", "--attempts", "0")
	sh.touch("stranger", 4)
	endless.exits(3, "locked out", "try again in")
	sh.run("verify").exits(3)
	sh.run("status").exits(0).stdout.await(t, "PIN set, 1 of 5 prints, locked out for 3")

	sh.start("0000", "reset-lockout", "--pin-stdin").exits(1, "wrong PIN")
	sh.run("verify").exits(3)
	sh.start(pinLine, "reset-lockout", "--pin-stdin").exits(0)
	s.Accepts(s.Fingers, "thumb", s.Prints(s.Fingers)[0].ID)
}

func TestPINsFromStandardInput(t *testing.T) {
	sh, _ := withStack(t, stacktest.Options{})
	for input, want := range map[string]string{
		"":                        "input has ended",
		"\n":                      "empty",
		"123\n":                   "4",
		"1\x002\x003\x004\x00":    "UTF-16",
		strings.Repeat("1", 5000): "longer than",
	} {
		sh.start(input, "set-pin", "--pin-stdin").exits(1, want)
	}
	sh.start("\ufeffold PIN\r\n", "set-pin", "--pin-stdin").exits(0)
	sh.start("new PIN\n", "set-pin", "--pin-stdin").exits(1, "on the second")
	sh.start("old PIN\nnew PIN", "set-pin", "--pin-stdin").prints("The PIN is changed.\n")
	sh.start("new PIN\n", "reset-lockout", "--pin-stdin").exits(0)
	for range 4 {
		sh.start("old PIN\n", "reset-lockout", "--pin-stdin").exits(1, "wrong PIN").neverShows("old PIN")
	}
	sh.start("old PIN\n", "reset-lockout", "--pin-stdin").finish() // the fifth starts the pause
	sh.start("new PIN\n", "reset-lockout", "--pin-stdin").exits(3, "too many wrong PINs")
}

func TestUsersAreKeptApart(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	own, other := s.Enroll(s.Fingers, "thumb"), s.Enroll(s.Fingers.ForUser(70001), "other")
	sh.lists([]scriptPrint{{int(other.ID), other.Name}}, "--user", "70001")
	verify := sh.run("verify", "--user", "70001")
	sh.touch("thumb", 1)
	verify.exits(1)

	verify = sh.run("verify").says("Touch the sensor")
	sh.run("switch-user", "70001").exits(0)
	verify.exits(4, "another user")
	sh.run("status", "--json").exits(0).stdout.await(t, `"current_user": 70001`)
	sh.run("switch-user", "anyone").exits(0)
	sh.run("status", "--json").exits(0).stdout.await(t, `"current_user": null`)

	sh.run("--user", "70001", "remove", "--all").exits(0).stdout.await(t, fmt.Sprint(other.ID))
	sh.lists(nil, "--user", "70001")
	sh.lists([]scriptPrint{{int(own.ID), own.Name}})
}

func TestDamageIsNamed(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	thumb := s.Enroll(s.Fingers, "thumb")
	record := filepath.Join(s.DataDir, fmt.Sprintf("fpservice/users/%d/print-%d", os.Geteuid(), thumb.ID))
	pin := filepath.Join(s.DataDir, fmt.Sprintf("hal/pins/%d.pin", os.Geteuid()))
	s.Up.Stop()
	s.Must(os.Truncate(record, 10))
	s.Must(os.Truncate(pin, 10))
	s.Up.Restart()

	sh.run("list").exits(0, "warning", record)
	sh.start("1111\n", "set-pin", "--pin-stdin").exits(1, pin)
	status := sh.run("status").exits(0)
	status.stdout.await(t, pin)
	status.stdout.await(t, record)
}

func TestTouchRefusesWhatTheSensorCannotRead(t *testing.T) {
	sh, s := withStack(t, stacktest.Options{})
	text, image := filepath.Join(t.TempDir(), "notes.png"), filepath.Join(t.TempDir(), "grey.pgm")
	s.Must(os.WriteFile(text, []byte("not an image"), 0o600))
	s.Must(os.WriteFile(image, []byte("P5 64 64 255\n"+strings.Repeat("x", 64*64)), 0o600))
	sh.run("touch", "--image", text).exits(1, text)
	sh.run("touch", "--image", image).exits(1, "label")
	sh.run("touch", "").exits(1, "label")
}

package stacktest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gobinder/gobinder/fpservice/biometric"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/release"
	"github.com/gobinder/gobinder/internal/storefile"
)

var stores = []string{"hal", "fpservice"}

// smallDisk returns a folder on a disk of 1 MiB, which is mounted only in a child's namespace.
func smallDisk(t *testing.T) string {
	folder := t.TempDir()
	holder := exec.Command("unshare", "-Urm", "sh", "-c", `mount -t tmpfs -o size=1m small "$0" && echo && exec cat`, folder)
	input, inputErr := holder.StdinPipe()
	output, outputErr := holder.StdoutPipe()
	if err := errors.Join(inputErr, outputErr, holder.Start()); err != nil {
		t.Skip("cannot run unshare:", err)
	}
	t.Cleanup(func() {
		input.Close()
		_ = holder.Wait()
	})
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		t.Skip("this user may not mount a tmpfs in a namespace")
	}
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, folder)
}

func (s *Stack) filler() string { return filepath.Join(filepath.Dir(s.DataDir), "filler") }

func (s *Stack) fillDisk() {
	s.t.Helper()
	if err := os.WriteFile(s.filler(), make([]byte, 2<<20), 0o600); !storefile.IsFull(err) {
		s.t.Fatalf("the disk is not full: %v", err)
	}
}

// restartAround stops the stack for as long as change runs.
func (s *Stack) restartAround(change func()) {
	s.t.Helper()
	s.Up.Stop()
	change()
	s.Up.Restart()
	s.Ready()
}

func (s *Stack) tryEnroll(user *fingerprint.Manager, finger string) (p fingerprint.Print, err error) {
	err = s.Touching(s.Ctx, finger, 5, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		p, err = user.Enroll(ctx, []byte(PIN), onEvent)
		return err
	})
	return p, err
}

// The folder is the last release's, so its first start under this one is the one without a store.
func TestMissingStoreIsReportedAndCostsNothing(t *testing.T) {
	for _, store := range stores {
		t.Run(store, func(t *testing.T) {
			data, away := t.TempDir(), filepath.Join(t.TempDir(), store)
			err := errors.Join(os.CopyFS(data, os.DirFS("testdata/format-1/data")), os.Rename(filepath.Join(data, store), away))
			if err != nil {
				t.Fatal(err)
			}
			s := Start(t, Options{Data: data})
			user := s.Fingers.ForUser(regular)
			s.Up.WaitOutput("do not belong together")
			s.Refuses(user, "thumb", codes.HardwareUnavailable)
			if got := strings.Join(s.Ready().DamagedFiles, "\n"); !strings.Contains(got, fmt.Sprint("fpctl remove --user ", regular)) {
				t.Errorf("the status says %q", got)
			}

			// No restart is needed.
			s.Must(os.RemoveAll(filepath.Join(s.DataDir, store)))
			s.Must(os.Rename(away, filepath.Join(s.DataDir, store)))
			for i, finger := range storedFingers[regular] {
				s.Accepts(user, finger, s.Prints(user)[i].ID)
			}
			s.restartAround(func() {})
			if left := s.Ready().DamagedFiles; len(left) != 0 {
				t.Errorf("the status still says %q", left)
			}
		})
	}
}

func TestFreshStart(t *testing.T) {
	for _, deleted := range [][]string{stores[:1], stores[1:], stores} {
		t.Run(strings.Join(deleted, " and "), func(t *testing.T) {
			s := Start(t, Options{})
			s.Enroll(s.Fingers, "thumb")
			s.restartAround(func() {
				for _, store := range deleted {
					s.Must(os.RemoveAll(filepath.Join(s.DataDir, store)))
				}
			})
			if len(deleted) == 1 {
				_, err := s.Fingers.RemoveAll(s.Ctx)
				s.Must(err)
			}
			s.Accepts(s.Fingers, "index", s.Enroll(s.Fingers, "index").ID)
			s.Refuses(s.Fingers, "thumb", codes.NoMatch)
		})
	}
}

func TestFullDiskLetsTheUserInAndCountsEveryAttempt(t *testing.T) {
	s := Start(t, Options{Disk: smallDisk(t), Config: "timeouts.lockout = '1h'"})
	thumb := s.Enroll(s.Fingers, "thumb")
	s.restartAround(func() {
		fromAnotherBoot := storefile.Format[map[string]string]{Kind: "token-key", Version: 1}
		s.Must(fromAnotherBoot.Save(filepath.Join(s.DataDir, "hal", "token-key"), map[string]string{"boot": "earlier"}))
		s.fillDisk()
	})
	s.Accepts(s.Fingers, "thumb", thumb.ID)
	s.guess(s.Fingers, 5)
	s.restartAround(s.fillDisk)
	s.Refuses(s.Fingers, "thumb", codes.Lockout)
	s.Must(s.Fingers.ResetLockout(s.Ctx, []byte(PIN)))
	s.restartAround(s.fillDisk)
	s.Accepts(s.Fingers, "thumb", thumb.ID)

	if _, err := s.tryEnroll(s.Fingers, "index"); !errors.Is(err, codes.NoSpace) {
		t.Errorf("an enrolment gave %v", err)
	}
	s.Must(s.Fingers.Remove(s.Ctx, thumb.ID))
	s.fillDisk()
	for range 5 {
		if err := s.Fingers.ResetLockout(s.Ctx, []byte("wrong")); !errors.Is(err, codes.WrongPIN) {
			t.Fatalf("a wrong PIN gave %v", err)
		}
	}
	s.restartAround(s.fillDisk)
	if err := s.Fingers.ResetLockout(s.Ctx, []byte(PIN)); !errors.Is(err, codes.PINThrottled) {
		t.Errorf("after five wrong PINs the right one gave %v", err)
	}
}

func TestFingerOutlivesItsUsersPINRecord(t *testing.T) {
	s := Start(t, Options{})
	thumb := s.Enroll(s.Fingers, "thumb")
	prompter := biometric.NewManager(s.Process)
	defer prompter.Close()
	allAgree := func() {
		t.Helper()
		s.Must(prompter.CanAuthenticate(s.Ctx, biometric.Strong))
		var match fingerprint.Match
		s.Must(s.Touching(s.Ctx, "thumb", 1, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
			match, err = s.Fingers.Authenticate(ctx, fingerprint.AuthOptions{OperationID: 7, OnEvent: onEvent})
			return err
		}))
		if _, err := s.Fingers.VerifyToken(s.Ctx, match.Token); err != nil || *match.Print != thumb || len(s.Prints(s.Fingers)) != 1 {
			t.Fatalf("the match %+v has a token that gives %v", match.Print, err)
		}
		if _, err := s.Fingers.ForUser(guesser).VerifyToken(s.Ctx, match.Token); err == nil {
			t.Fatal("the token passes for another user's")
		}
	}
	s.Must(os.Remove(filepath.Join(s.DataDir, "hal", "pins", fmt.Sprint(os.Getuid(), ".pin"))))
	allAgree()
	s.Must(s.Fingers.SetPIN(s.Ctx, nil, []byte("another")))
	allAgree()
}

func TestReleasedHALWorksAndLosesNothing(t *testing.T) {
	s := Start(t, Options{Flags: []string{"--hal", release.Build(t, "cmd/vendorhal")}})
	thumb, index := s.Enroll(s.Fingers, "thumb"), s.Enroll(s.Fingers, "index")
	s.Must(s.Fingers.Remove(s.Ctx, index.ID))
	home, away := filepath.Join(s.DataDir, "hal"), filepath.Join(s.DataDir, "away")
	s.restartAround(func() { s.Must(os.Rename(home, away)) })
	s.Refuses(s.Fingers, "thumb", codes.HardwareUnavailable)
	s.restartAround(func() { s.Must(errors.Join(os.RemoveAll(home), os.Rename(away, home))) })
	s.Accepts(s.Fingers, "thumb", thumb.ID)
	s.Refuses(s.Fingers, "index", codes.NoMatch)
}

// Each step of an enrolment takes a page of the disk, so each is once the step that fails.
func TestEnrolmentOnANearlyFullDiskGivesError4AndCanBeRepeated(t *testing.T) {
	for name, onSmallDisk := range map[string]string{"one disk": "", "the service's own disk": "fpservice"} {
		t.Run(name, func(t *testing.T) {
			disk := smallDisk(t)
			s := Start(t, Options{})
			s.restartAround(func() {
				home := filepath.Join(s.DataDir, onSmallDisk)
				s.Must(errors.Join(os.RemoveAll(home), os.Mkdir(filepath.Join(disk, "store"), 0o700), os.Symlink(filepath.Join(disk, "store"), home)))
			})
			filler := filepath.Join(disk, "filler")
			for pages := 0; ; pages++ {
				user := s.Fingers.ForUser(regular + pages)
				s.Must(user.SetPIN(s.Ctx, nil, []byte(PIN)))
				if err := os.WriteFile(filler, make([]byte, 2<<20), 0o600); !storefile.IsFull(err) {
					t.Fatalf("the disk is not full: %v", err)
				}
				info, err := os.Stat(filler)
				s.Must(err)
				s.Must(os.Truncate(filler, info.Size()-int64(pages*os.Getpagesize())))
				_, err = s.tryEnroll(user, "thumb")
				if err == nil {
					return
				}
				if !errors.Is(err, codes.NoSpace) {
					t.Errorf("with %d free pages: %v", pages, err)
				}
				s.Must(os.Remove(filler))
				s.Accepts(user, "thumb", s.Enroll(user, "thumb").ID)
			}
		})
	}
}

func TestChangingThePINEndsALockout(t *testing.T) {
	s := Start(t, Options{Data: "testdata/format-1/data"})
	user := s.Fingers.ForUser(lockedOut)
	if err := user.SetPIN(s.Ctx, []byte("wrong"), []byte("another")); !errors.Is(err, codes.WrongPIN) {
		t.Fatalf("a wrong PIN gave %v", err)
	}
	s.Refuses(user, "ring", codes.LockoutPermanent)
	s.Must(user.SetPIN(s.Ctx, []byte(PIN), []byte("another")))
	s.Accepts(user, "ring", s.Prints(user)[0].ID)
}

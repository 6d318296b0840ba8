package fpctl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
	"github.com/gobinder/gobinder/internal/proctree"
)

const (
	storyPIN           = "2580"
	ownFinger, another = "right-thumb", "left-index"
	storyIndent        = "      "
)

// A story is the demo's steps, and what they learn.
type story struct {
	out    io.Writer
	config fpstack.Config

	stack    *fpstack.Stack
	status   fpstack.Status
	pids     []int // every process that has been part of the stack
	enrolled fingerprint.Print
	killedAt time.Time
}

type step struct {
	title string
	run   func(context.Context) error
}

func (s *story) steps() []step {
	return []step{
		{"Start the service manager and the three daemons", s.start},
		{"Set a PIN", s.setPIN},
		{"Enroll the right thumb", s.enroll},
		{"Verify with the right thumb", s.accept},
		{"Verify with another finger", s.reject},
		{"Kill fingerprintd with SIGKILL during an authentication", s.kill},
		{"Wait for the stack to recover", s.recover},
		{"Verify with the right thumb again", s.accept},
		{"Stop the stack", s.stop},
	}
}

func (s *story) note(format string, args ...any) {
	fmt.Fprintf(s.out, storyIndent+format+"\n", args...)
}

func (s *story) start(ctx context.Context) (err error) {
	if s.stack, err = fpstack.Start(ctx, s.config); err != nil {
		return err
	}
	if err := s.observe(ctx); err != nil {
		return err
	}
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon, fpstack.HAL} {
		s.note("%-15s pid %d", name, s.status.PIDs[name])
	}
	return nil
}

// observe waits until the stack is ready, and notes its processes.
func (s *story) observe(ctx context.Context) (err error) {
	if s.status, err = s.stack.AwaitReady(ctx); err != nil {
		return err
	}
	pids := slices.Compact(slices.Sorted(maps.Values(s.status.PIDs)))
	if len(pids) != 4 {
		return fmt.Errorf("the stack should be four processes, and is %v", s.status.PIDs)
	}
	s.pids = append(s.pids, pids...)
	return nil
}

func (s *story) setPIN(ctx context.Context) error {
	if err := s.stack.Fingers.SetPIN(ctx, nil, []byte(storyPIN)); err != nil {
		return err
	}
	if _, err := s.stack.Fingers.VerifyPIN(ctx, []byte("0000"), 0); !errors.Is(err, codes.WrongPIN) {
		return unexpected(err, "a wrong PIN to be refused")
	}
	s.note("The PIN is set, and a wrong one is refused.")
	return nil
}

func (s *story) enroll(ctx context.Context) error {
	shown := newProgress(s.out, storyIndent)
	err := s.stack.Touching(ctx, ownFinger, s.status.EnrollTouches, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		s.enrolled, err = s.stack.Fingers.Enroll(ctx, []byte(storyPIN), func(e fingerprint.Event) {
			shown.onEvent(e)
			onEvent(e)
		})
		return err
	})
	if err != nil {
		return err
	}
	if shown.done != s.status.EnrollTouches {
		return fmt.Errorf("progress was reported for %d of %d touches", shown.done, s.status.EnrollTouches)
	}
	if listed, err := s.stack.Fingers.List(ctx); err != nil || !slices.Equal(listed, []fingerprint.Print{s.enrolled}) {
		return unexpected(err, "the new print, and no other, to be listed")
	}
	s.note("Enrolled %s.", describe(s.enrolled))
	return nil
}

func (s *story) accept(ctx context.Context) error {
	match, err := s.stack.Verify(ctx, s.stack.Fingers, ownFinger)
	if err != nil || match.Print == nil || *match.Print != s.enrolled {
		return unexpected(err, "a match with "+describe(s.enrolled))
	}
	s.note("Accepted: it matches %s.", describe(*match.Print))
	return nil
}

func (s *story) reject(ctx context.Context) error {
	_, err := s.stack.Verify(ctx, s.stack.Fingers, another)
	if !errors.Is(err, codes.NoMatch) {
		return unexpected(err, "no match")
	}
	s.note("Rejected: %v.", err)
	return nil
}

func (s *story) kill(ctx context.Context) error {
	daemon, err := s.stack.Registry.Check(ctx, fpdaidl.IFingerprintDaemonServiceName)
	if err != nil {
		return err
	}
	defer daemon.Release()
	died := make(chan time.Time, 1)
	if _, err := daemon.LinkToDeath(binder.DeathFunc(func(binder.Object) { died <- time.Now() })); err != nil {
		return err
	}
	pid, killErr := s.status.PIDs[fpstack.Daemon], errors.New("the sensor never listened")
	_, err = s.stack.Fingers.Authenticate(ctx, fingerprint.AuthOptions{OnEvent: func(e fingerprint.Event) {
		if e.Kind == fingerprint.Listening {
			s.note("The sensor is listening. kill -KILL %d", pid)
			s.killedAt, killErr = time.Now(), syscall.Kill(pid, syscall.SIGKILL)
		}
	}})
	if killErr != nil {
		return errors.Join(killErr, err)
	}
	select {
	case at := <-died:
		s.note("Death notice: fingerprintd has died (%s after the signal).", millis(at.Sub(s.killedAt)))
	case <-ctx.Done():
		return errors.New("no death notice came")
	}
	if !errors.Is(err, codes.HardwareUnavailable) {
		return unexpected(err, "HW_UNAVAILABLE")
	}
	s.note("The app got HW_UNAVAILABLE: %v.", err)
	return nil
}

func (s *story) recover(ctx context.Context) error {
	before := s.status.PIDs
	if err := s.observe(ctx); err != nil {
		return err
	}
	now := s.status.PIDs
	if now[fpstack.Daemon] == before[fpstack.Daemon] || now[fpstack.Service] != before[fpstack.Service] {
		return fmt.Errorf("expected the same fpservice and a new fingerprintd, but %v became %v", before, now)
	}
	s.note("Ready %s after the signal: fingerprintd is now pid %d, and its HAL pid %d.",
		millis(time.Since(s.killedAt)), now[fpstack.Daemon], now[fpstack.HAL])
	return nil
}

func (s *story) stop(context.Context) error {
	stack := s.stack
	s.stack = nil
	if err := stack.Stop(); err != nil {
		return err
	}
	for _, pid := range s.pids {
		if left, running := proctree.Lookup(pid); running {
			return fmt.Errorf("%s (pid %d) is still running", left.Name, pid)
		}
	}
	err := filepath.WalkDir(s.config.Dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && entry.Type()&os.ModeSocket != 0 {
			return fmt.Errorf("the socket %s is still there", path)
		}
		return err
	})
	if err == nil {
		s.note("No process or socket is left.")
	}
	return err
}

func unexpected(err error, want string) error {
	if err == nil {
		return fmt.Errorf("expected %s", want)
	}
	return fmt.Errorf("expected %s, but: %w", want, err)
}

func millis(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

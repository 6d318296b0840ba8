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
	demoPIN            = "2580"
	ownFinger, another = "right-thumb", "left-index"
	demoIndent         = "      "
	// stepTimeout only keeps a broken stack from hanging the demo. A step takes milliseconds.
	stepTimeout = 30 * time.Second
)

// A demo runs the steps of `fpctl demo`, and keeps what they learn.
type demo struct {
	out    io.Writer
	config fpstack.Config

	stack    *fpstack.Stack
	status   fpstack.Status
	pids     []int // every process that has been part of the stack
	enrolled fingerprint.Print
	killedAt time.Time
}

func (d *demo) run(ctx context.Context) error {
	steps := []struct {
		title string
		run   func(context.Context) error
	}{
		{"Start the service manager and the three daemons", d.start},
		{"Set a PIN", d.setPIN},
		{"Enroll the right thumb", d.enroll},
		{"Verify with the right thumb", d.accept},
		{"Verify with another finger", d.reject},
		{"Kill fingerprintd with SIGKILL during an authentication", d.kill},
		{"Wait for the stack to recover", d.recover},
		{"Verify with the right thumb again", d.accept},
		{"Stop the stack", d.stop},
	}
	for i, step := range steps {
		fmt.Fprintf(d.out, "[%d/%d] %s\n", i+1, len(steps), step.title)
		limited, cancel := context.WithTimeout(ctx, stepTimeout)
		err := step.run(limited)
		cancel()
		if err != nil {
			return fmt.Errorf("step %d failed: %v", i+1, err) //nolint:errorlint // the cause must not choose the exit status
		}
	}
	fmt.Fprintf(d.out, "\nAll %d steps passed. To go on by hand, run `fpctl up`.\n", len(steps))
	return nil
}

func (d *demo) note(format string, args ...any) {
	fmt.Fprintf(d.out, demoIndent+format+"\n", args...)
}

func (d *demo) start(ctx context.Context) (err error) {
	if d.stack, err = fpstack.Start(ctx, d.config); err != nil {
		return err
	}
	if err := d.observe(ctx); err != nil {
		return err
	}
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon, fpstack.HAL} {
		d.note("%-15s pid %d", name, d.status.PIDs[name])
	}
	return nil
}

// observe waits until the stack is ready, and notes its processes.
func (d *demo) observe(ctx context.Context) (err error) {
	if d.status, err = d.stack.AwaitReady(ctx); err != nil {
		return err
	}
	pids := slices.Compact(slices.Sorted(maps.Values(d.status.PIDs)))
	if len(pids) != 4 {
		return fmt.Errorf("the stack should be four processes, and is %v", d.status.PIDs)
	}
	d.pids = append(d.pids, pids...)
	return nil
}

func (d *demo) setPIN(ctx context.Context) error {
	if err := d.stack.Fingers.SetPIN(ctx, nil, []byte(demoPIN)); err != nil {
		return err
	}
	if _, err := d.stack.Fingers.VerifyPIN(ctx, []byte("0000"), 0); !errors.Is(err, codes.WrongPIN) {
		return unexpected(err, "a wrong PIN to be refused")
	}
	d.note("The PIN is set, and a wrong one is refused.")
	return nil
}

func (d *demo) enroll(ctx context.Context) error {
	shown := newProgress(d.out, demoIndent)
	err := d.stack.Touching(ctx, ownFinger, d.status.EnrollTouches, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		d.enrolled, err = d.stack.Fingers.Enroll(ctx, []byte(demoPIN), func(e fingerprint.Event) {
			shown.onEvent(e)
			onEvent(e)
		})
		return err
	})
	if err != nil {
		return err
	}
	if shown.done != d.status.EnrollTouches {
		return fmt.Errorf("progress was reported for %d of %d touches", shown.done, d.status.EnrollTouches)
	}
	if listed, err := d.stack.Fingers.List(ctx); err != nil || !slices.Equal(listed, []fingerprint.Print{d.enrolled}) {
		return unexpected(err, "the new print, and no other, to be listed")
	}
	d.note("Enrolled %s.", describe(d.enrolled))
	return nil
}

func (d *demo) accept(ctx context.Context) error {
	match, err := d.stack.Verify(ctx, d.stack.Fingers, ownFinger)
	if err != nil || match.Print == nil || *match.Print != d.enrolled {
		return unexpected(err, "a match with "+describe(d.enrolled))
	}
	d.note("Accepted: it matches %s.", describe(*match.Print))
	return nil
}

func (d *demo) reject(ctx context.Context) error {
	_, err := d.stack.Verify(ctx, d.stack.Fingers, another)
	if !errors.Is(err, codes.NoMatch) {
		return unexpected(err, "no match")
	}
	d.note("Rejected: %v.", err)
	return nil
}

func (d *demo) kill(ctx context.Context) error {
	daemon, err := d.stack.Registry.Check(ctx, fpdaidl.IFingerprintDaemonServiceName)
	if err != nil {
		return err
	}
	defer daemon.Release()
	died := make(chan time.Time, 1)
	if _, err := daemon.LinkToDeath(binder.DeathFunc(func(binder.Object) { died <- time.Now() })); err != nil {
		return err
	}
	pid, killErr := d.status.PIDs[fpstack.Daemon], errors.New("the sensor never listened")
	_, err = d.stack.Fingers.Authenticate(ctx, fingerprint.AuthOptions{OnEvent: func(e fingerprint.Event) {
		if e.Kind == fingerprint.Listening {
			d.note("The sensor is listening. kill -KILL %d", pid)
			d.killedAt, killErr = time.Now(), syscall.Kill(pid, syscall.SIGKILL)
		}
	}})
	if killErr != nil {
		return errors.Join(killErr, err)
	}
	select {
	case at := <-died:
		d.note("Death notice: fingerprintd has died (%s after the signal).", millis(at.Sub(d.killedAt)))
	case <-ctx.Done():
		return errors.New("no death notice came")
	}
	if !errors.Is(err, codes.HardwareUnavailable) {
		return unexpected(err, "HW_UNAVAILABLE")
	}
	d.note("The app got HW_UNAVAILABLE: %v.", err)
	return nil
}

func (d *demo) recover(ctx context.Context) error {
	before := d.status.PIDs
	if err := d.observe(ctx); err != nil {
		return err
	}
	now := d.status.PIDs
	if now[fpstack.Daemon] == before[fpstack.Daemon] || now[fpstack.Service] != before[fpstack.Service] {
		return fmt.Errorf("expected the same fpservice and a new fingerprintd, but %v became %v", before, now)
	}
	d.note("Ready %s after the signal: fingerprintd is now pid %d, and its HAL pid %d.",
		millis(time.Since(d.killedAt)), now[fpstack.Daemon], now[fpstack.HAL])
	return nil
}

func (d *demo) stop(context.Context) error {
	stack := d.stack
	d.stack = nil
	if err := stack.Stop(); err != nil {
		return err
	}
	for _, pid := range d.pids {
		if left, running := proctree.Lookup(pid); running {
			return fmt.Errorf("%s (pid %d) is still running", left.Name, pid)
		}
	}
	err := filepath.WalkDir(d.config.Dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && entry.Type()&os.ModeSocket != 0 {
			return fmt.Errorf("the socket %s is still there", path)
		}
		return err
	})
	if err == nil {
		d.note("No process or socket is left.")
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

package stacktest

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/internal/printimage"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint"
	"github.com/gobinder/gobinder/vendorhal/internal/fprint/fprinttest"
)

func TestMain(m *testing.M) { bindertest.Main(m, nil) }

// A shell runs fpctl with a context and a data folder of its own.
type shell struct {
	*testing.T
	bin, dir string
}

func newShell(t *testing.T) shell {
	fprinttest.Require(t, fprint.Available())
	s := shell{T: t, dir: t.TempDir()}
	for _, name := range []string{"servicemanager", "fpservice", "fingerprintd", "vendorhal", "vendorhal-libfprint", "fpctl"} {
		s.bin = filepath.Dir(bindertest.Build(t, "github.com/gobinder/gobinder/cmd/"+name))
	}
	return s
}

func (s shell) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// command gives fpctl a PIN on its standard input, and ends it with the test.
func (s shell) command(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.Context(), 2*time.Minute)
	cmd := exec.CommandContext(ctx, filepath.Join(s.bin, "fpctl"), args...)
	cmd.Env = append(os.Environ(), "BINDER_DIR="+s.dir+"/sockets", "FP_DATA_DIR="+s.dir+"/data", "FP_CONFIG=")
	cmd.Stdin = strings.NewReader("1234\n")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	s.Cleanup(func() {
		cancel()
		cmd.Wait() //nolint:errcheck // only if the test has not waited already
	})
	return cmd
}

// start runs fpctl in the background. The function returned checks how it ends.
func (s shell) start(args ...string) func(status int, says string) {
	s.Helper()
	var output bytes.Buffer
	cmd := s.command(args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	s.check(cmd.Start())
	return func(status int, says string) {
		s.Helper()
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != status || !strings.Contains(output.String(), says) {
			s.Fatalf("fpctl %q gave %v, want status %d and %q in:\n%s", args, err, status, says, &output)
		}
	}
}

// up returns once the stack is ready, which is when "fpctl up" first prints.
func (s shell) up(args ...string) (stop func()) {
	s.Helper()
	cmd := s.command(append([]string{"up"}, args...)...)
	cmd.Stderr = s.Output()
	stdout, err := cmd.StdoutPipe()
	s.check(err)
	s.check(cmd.Start())
	_, err = stdout.Read(make([]byte, 1))
	s.check(err)
	return func() {
		s.check(cmd.Process.Signal(syscall.SIGTERM))
		s.check(cmd.Wait())
	}
}

func (s shell) save(name string, img image.Image) (path string) {
	var file bytes.Buffer
	path = filepath.Join(s.dir, name)
	s.check(png.Encode(&file, img))
	s.check(os.WriteFile(path, file.Bytes(), 0o600))
	return path
}

func (s shell) touch(img image.Image) {
	s.Helper()
	s.start("touch", "--timeout", "1m", "--image", s.save("touch.png", img))(0, "")
}

func (s shell) verify(status int, touches ...image.Image) {
	s.Helper()
	verified := s.start("verify", "--attempts", "1")
	for _, img := range touches {
		s.touch(img)
	}
	verified(status, "")
}

var (
	withImages = []string{"--hal", "libfprint", "--virtual-sensor"}
	blank      = image.NewGray(image.Rect(0, 0, 256, 256))
)

func TestEnrolAndMatchThroughAllProcesses(t *testing.T) {
	s := newShell(t)
	stop := s.up(withImages...)
	s.start("set-pin", "--pin-stdin")(0, "")

	enrolled := s.start("enroll", "--pin-stdin")
	for finger := range 5 {
		s.touch(printimage.Synthetic(finger, 1))
	}
	enrolled(1, "use one finger throughout")

	enrolled = s.start("enroll", "--pin-stdin")
	for impression := range 5 {
		s.touch(printimage.Synthetic(1, impression))
	}
	enrolled(0, "")

	own, other := printimage.Synthetic(1, 9), printimage.Synthetic(2, 9)
	s.verify(0, blank, own) // a blank image is no attempt
	s.start("touch", "--timeout", "100ms", "--image", s.save("idle.png", own))(1, "nothing listened")
	s.verify(1, other)

	s.start("touch", "thumb")(1, "takes images")
	s.start("touch", "--image", filepath.Join(s.bin, "fpctl.absent"))(1, "no such file")
	s.start("touch", "--image", s.save("wide.png", image.NewGray(image.Rect(0, 0, 6000, 64))))(1, "too large")
	stop()

	// The other HAL cannot use the finger, and must not lose it.
	stop = s.up()
	s.start("verify")(4, "libfprint HAL")
	stop()
	s.up(withImages...)
	s.verify(0, own)
}

func TestNoReaderIsReported(t *testing.T) {
	s := newShell(t)
	hal := filepath.Join(s.dir, "hal-without-usb")
	script := "#!/bin/sh\nFP_DRIVERS_WHITELIST=none FP_DRIVERS_ALLOWLIST=none exec '" + s.bin + "/vendorhal-libfprint'\n"
	s.check(os.WriteFile(hal, []byte(script), 0o700))
	s.start("up", "--hal", hal)(4, "no fingerprint reader: attach one, or add --virtual-sensor")
}

func TestMeasureCountsEveryKindOfOutcome(t *testing.T) {
	s := newShell(t)
	s.start("measure", s.dir)(1, "no images named")
	for name, fingers := range map[string][]int{
		"a":     {1, 1, 1, 1, 1, 1, 1, 3},
		"b":     {2, 2, 2, 2, 2, 2, 1}, // the last is a's
		"mixed": {4, 5, 6, 7, 8, 4},
	} {
		for i, finger := range fingers {
			s.save(fmt.Sprintf("%s_%d.png", name, i+1), printimage.Synthetic(finger, i))
		}
	}
	s.save("b_10.png", blank)
	s.start("measure", s.dir)(0, `fingers enrolled   2 of 3 (refused: mixed)
genuine accepted   3 of 7 (rejected: a_8.png, b_7.png, b_10.png, mixed_6.png)
impostors accepted 1 of 8 (accepted: b_7.png as a)
`)
	s.save("short_1.png", blank)
	s.start("measure", s.dir)(1, "finger short has 1 impressions")
}

// The folder holds user 1000's PIN, the label "thumb" and synthetic finger 1. Never regenerate it.
func TestFirstStoredFormatStillOpens(t *testing.T) {
	s := newShell(t)
	s.check(os.CopyFS(s.dir+"/data", os.DirFS("testdata/format-1")))

	stop := s.up()
	s.start("--user", "1000", "reset-lockout", "--pin-stdin")(0, "")
	verified := s.start("--user", "1000", "verify")
	s.start("touch", "--timeout", "1m", "thumb")(0, "")
	verified(0, "Finger 1")
	stop()

	s.up(withImages...)
	verified = s.start("--user", "1000", "verify")
	s.touch(printimage.Synthetic(1, 9))
	verified(0, "Finger 2")
}

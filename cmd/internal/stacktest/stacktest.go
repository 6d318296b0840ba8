// Package stacktest runs the real fingerprint stack, as `fpctl up` does, in a bindertest context.
// Its own tests are those of the stack as a whole.
package stacktest

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/cmd/internal/fpstack"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// PIN is what [Stack.Enroll] gives to every user.
const PIN = "2580"

// waitLimit only keeps a test that has failed from hanging.
const waitLimit = 45 * time.Second

// Options change how a stack is run.
type Options struct {
	// Data, if set, is a data folder of which the stack gets a copy.
	Data string
	// Disk, if set, is the folder in which the data folder is made.
	Disk string
	// Config is the text of fpservice's configuration.
	Config string
	// Flags are for `fpctl up`.
	Flags []string
}

// A Stack is a running stack and a client of it. It is stopped when the test ends.
type Stack struct {
	*fpstack.Client
	// Ctx ends with the test, or when that has clearly hung.
	Ctx context.Context
	// Kit runs further processes in the stack's context.
	Kit *bindertest.Context
	// Up is `fpctl up`, and ConfigFile what it gives to fpservice.
	Up                  *bindertest.Child
	DataDir, ConfigFile string

	t *testing.T
}

// Build builds the stack's commands and returns the path of fpctl. The others are beside it.
func Build(t *testing.T) (fpctl string) {
	t.Helper()
	for _, name := range []string{fpstack.Manager, fpstack.Service, fpstack.Daemon, fpstack.HAL, "fpctl"} {
		fpctl = bindertest.Build(t, "github.com/gobinder/gobinder/cmd/"+name)
	}
	return fpctl
}

// Start returns a stack that is ready.
func Start(t *testing.T, o Options) *Stack {
	t.Helper()
	fpctl, folder := Build(t), t.TempDir()
	s := &Stack{t: t, DataDir: filepath.Join(cmp.Or(o.Disk, folder), "data"), ConfigFile: filepath.Join(folder, "fpservice.toml")}
	if o.Data != "" {
		s.Must(os.CopyFS(s.DataDir, os.DirFS(o.Data)))
	}
	s.Must(os.WriteFile(s.ConfigFile, []byte(o.Config), 0o600))
	s.Kit = bindertest.New(t)
	s.Kit.Manager().Stop() // the stack brings its own, and restarts it
	s.Up = s.Kit.Exec(fpctl, bindertest.Args("up"), bindertest.Args(o.Flags...),
		bindertest.Env("FP_DATA_DIR="+s.DataDir, "FP_CONFIG="+s.ConfigFile))

	var cancel context.CancelFunc
	s.Ctx, cancel = context.WithTimeout(t.Context(), waitLimit)
	t.Cleanup(cancel)
	s.Rejoin()
	t.Cleanup(func() { s.Close() })
	return s
}

// Rejoin replaces the client with one that remembers nothing, like a program that has just started.
func (s *Stack) Rejoin() {
	s.t.Helper()
	client, err := fpstack.Join(binder.WithDir(s.Kit.Dir()))
	s.Must(err)
	if s.Client != nil {
		s.Close()
	}
	s.Client = client
}

// Must ends the test on an error.
func (s *Stack) Must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Ready waits until the stack is ready, with all its names registered.
func (s *Stack) Ready() fpstack.Status {
	s.t.Helper()
	status, err := s.AwaitReady(s.Ctx)
	s.Must(err)
	for _, name := range []string{"fingerprint", "auth", "credential", fpdaidl.IFingerprintDaemonServiceName, fpdaidl.IVirtualSensorServiceName} {
		service, err := s.Registry.Wait(s.Ctx, name)
		s.Must(err)
		service.Release()
	}
	return status
}

// Sensor returns the virtual sensor of the present fingerprintd.
func (s *Stack) Sensor() fpdaidl.IVirtualSensor {
	s.t.Helper()
	sensor, err := s.Registry.Wait(s.Ctx, fpdaidl.IVirtualSensorServiceName)
	s.Must(err)
	return fpdaidl.NewIVirtualSensorProxy(sensor)
}

// Enroll enrols the finger with this label, after giving the user a PIN if they have none.
func (s *Stack) Enroll(user *fingerprint.Manager, finger string) (p fingerprint.Print) {
	s.t.Helper()
	has, err := user.HasPIN(s.Ctx)
	s.Must(err)
	if !has {
		s.Must(user.SetPIN(s.Ctx, nil, []byte(PIN)))
	}
	s.Must(s.Touching(s.Ctx, finger, 5, func(ctx context.Context, onEvent func(fingerprint.Event)) (err error) {
		p, err = user.Enroll(ctx, []byte(PIN), onEvent)
		return err
	}))
	return p
}

// Prints returns the user's prints.
func (s *Stack) Prints(user *fingerprint.Manager) []fingerprint.Print {
	s.t.Helper()
	prints, err := user.List(s.Ctx)
	s.Must(err)
	return prints
}

// Lockout returns how the user stands with failed attempts.
func (s *Stack) Lockout(user *fingerprint.Manager) fingerprint.Lockout {
	s.t.Helper()
	lockout, err := user.Lockout(s.Ctx)
	s.Must(err)
	return lockout
}

// Accepts checks that the finger matches that print.
func (s *Stack) Accepts(user *fingerprint.Manager, finger string, id int32) {
	s.t.Helper()
	if match, err := s.Verify(s.Ctx, user, finger); err != nil || match.Print.ID != id {
		s.t.Fatalf("finger %q gave %+v, %v; want a match with print %d", finger, match.Print, err, id)
	}
}

// Refuses checks that the finger fails with that code.
func (s *Stack) Refuses(user *fingerprint.Manager, finger string, want codes.Code) {
	s.t.Helper()
	if match, err := s.Verify(s.Ctx, user, finger); !errors.Is(err, want) {
		s.t.Fatalf("finger %q gave %+v, %v; want %q", finger, match.Print, err, want)
	}
}

// Sockets lists the sockets below a folder.
func Sockets(t *testing.T, folder string) (found []string) {
	t.Helper()
	err := filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type()&fs.ModeSocket != 0 {
			found = append(found, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

package fpservice_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/bindertest"
	"github.com/gobinder/gobinder/fpd/fpdaidl"
	"github.com/gobinder/gobinder/fpservice"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// These tests run the real daemons and the virtual HAL, each in a process of its own.

const commands = "github.com/gobinder/gobinder/cmd/"

var pin = []byte("1234")

func TestMain(m *testing.M) {
	bindertest.Main(m, bindertest.Services{"fpservice": runService, "app": runApp})
}

// runService is the command as a bindertest service, so that it is checked for leaks.
func runService(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	service, err := fpservice.Start(ctx, host.Process, fpservice.Config{ConfigFile: os.Getenv("FP_CONFIG")})
	if err == nil {
		context.AfterFunc(ctx, func() { service.Close() })
	}
	return nil, err
}

// runApp does what its arguments say, in turn, and prints what happens.
func runApp(ctx context.Context, host *bindertest.Host) (binder.Interface, error) {
	m := fingerprint.NewManager(host.Process)
	report := func(e fingerprint.Event) { fmt.Println("event", e.Kind) }
	go func() {
		defer m.Close()
		for _, action := range host.Args {
			var err error
			switch action {
			case "set-pin":
				err = m.SetPIN(ctx, nil, pin)
			case "enroll":
				_, err = m.Enroll(ctx, pin, report)
			case "authenticate":
				_, err = m.Authenticate(ctx, fingerprint.AuthOptions{OnEvent: report})
			case "challenge":
				_, err = m.Challenge(ctx)
			case "snoop":
				_, err = m.ForUser(0).List(ctx)
			}
			fmt.Printf("%s: %v\n", action, err)
		}
	}()
	return nil, nil
}

var listeningLine = fmt.Sprintln("event", fingerprint.Listening)

type stack struct {
	*bindertest.Context
	t               *testing.T
	ctx             context.Context
	data            string
	daemon, service *bindertest.Child
	m               *fingerprint.Manager
}

func newContext(t *testing.T, options ...bindertest.Option) *stack {
	t.Helper()
	bindertest.Build(t, commands+"vendorhal")
	bindertest.Build(t, commands+"fingerprintd")
	s := &stack{t: t, data: t.TempDir()}
	s.Context = bindertest.New(t, options...)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	s.ctx, s.m = ctx, fingerprint.NewManager(s.Process())
	t.Cleanup(s.m.Close)
	return s
}

// newStack starts a stack on which the caller has a PIN and the finger "thumb".
func newStack(t *testing.T, config string) *stack {
	t.Helper()
	s := newContext(t)
	path := filepath.Join(t.TempDir(), "fpservice.toml")
	s.must(os.WriteFile(path, []byte(config), 0o600))
	env := bindertest.Env("FP_DATA_DIR="+s.data, "FP_CONFIG="+path)
	s.service = s.Start("fpservice", env)
	s.daemon = s.Exec(bindertest.Build(t, commands+"fingerprintd"), env)
	s.ready()
	s.must(s.m.SetPIN(s.ctx, nil, pin))
	s.enroll("thumb")
	return s
}

func (s *stack) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *stack) wantErr(err, want error, mentions string) {
	s.t.Helper()
	if !errors.Is(err, want) || !strings.Contains(fmt.Sprint(err), mentions) {
		s.t.Fatalf("got %v, want %v that mentions %q", err, want, mentions)
	}
}

func (s *stack) eventually(what string, ok func() bool) {
	s.t.Helper()
	for !ok() {
		select {
		case <-s.ctx.Done():
			s.t.Fatalf("gave up waiting until %s", what)
		case <-time.After(2 * time.Millisecond):
		}
	}
}

func (s *stack) ready() (status fingerprint.Status) {
	s.t.Helper()
	s.eventually("the stack is ready", func() bool {
		status, _ = s.m.Status(s.ctx)
		return status.Ready
	})
	return status
}

func (s *stack) dump() string {
	s.t.Helper()
	service, err := s.Registry().Check(s.ctx, "fingerprint")
	s.must(err)
	defer service.Release()
	var text strings.Builder
	s.must(binder.Dump(s.ctx, service, &text))
	return text.String()
}

func (s *stack) onSensor(f func(fpdaidl.IVirtualSensor) error) {
	s.t.Helper()
	sensor, err := s.Registry().Wait(s.ctx, fpdaidl.IVirtualSensorServiceName)
	s.must(err)
	defer sensor.Release()
	s.must(f(fpdaidl.NewIVirtualSensorProxy(sensor)))
}

func (s *stack) touch(label string, times int) {
	s.t.Helper()
	for range times {
		s.onSensor(func(v fpdaidl.IVirtualSensor) error { return v.Touch(s.ctx, label) })
	}
}

// begin runs a request until the sensor listens or the request ends. wait returns its error.
func begin(request func(onEvent func(fingerprint.Event)) error) (wait func() error) {
	listening, done := make(chan struct{}), make(chan struct{})
	var err error
	go func() {
		defer close(done)
		err = request(func(e fingerprint.Event) {
			if e.Kind == fingerprint.Listening {
				close(listening)
			}
		})
	}()
	select {
	case <-listening:
	case <-done:
	}
	return func() error { <-done; return err }
}

func (s *stack) enroll(label string) (p fingerprint.Print) {
	s.t.Helper()
	wait := begin(func(onEvent func(fingerprint.Event)) (err error) {
		p, err = s.m.Enroll(s.ctx, pin, onEvent)
		return err
	})
	s.touch(label, 5)
	s.must(wait())
	return p
}

func (s *stack) authenticate(attempts int) (wait func() error) {
	return begin(func(onEvent func(fingerprint.Event)) error {
		_, err := s.m.Authenticate(s.ctx, fingerprint.AuthOptions{Attempts: attempts, OnEvent: onEvent})
		return err
	})
}

func (s *stack) verify(label string) error {
	s.t.Helper()
	wait := s.authenticate(1)
	s.touch(label, 1)
	return wait()
}

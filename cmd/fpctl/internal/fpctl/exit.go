package fpctl

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/internal/cli"
)

const (
	exitLockedOut   = 3
	exitUnavailable = 4
	exitSignalBase  = 128
)

// An interruption is the cause with which a signal ends the command's context.
type interruption struct{ syscall.Signal }

func (i interruption) Error() string { return i.String() }

// Main runs the command and exits. The first signal cancels what it is doing, and a second ends it at once.
func Main() {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		first := <-signals
		signal.Stop(signals)
		cancel(interruption{first.(syscall.Signal)})
	}()
	status := cli.Run(ctx, rootCommand(), os.Args[1:])
	if status > exitSignalBase {
		// A shell carries on with its script, or its loop, unless the child dies of the signal.
		_ = syscall.Kill(os.Getpid(), syscall.Signal(status-exitSignalBase))
		time.Sleep(100 * time.Millisecond) // it may be delivered to another thread, or be ignored
	}
	os.Exit(status)
}

// survivePipe lets a command clean up even if the reader of its output has gone.
func survivePipe() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }

// conclude gives a command's error its exit status, and says what would help.
func conclude(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if by, ok := errors.AsType[interruption](context.Cause(ctx)); ok {
		return cli.Exit(exitSignalBase+int(by.Signal), errors.New("canceled"))
	}
	code, _ := errors.AsType[codes.Code](err)
	if advice := remedies[code]; advice != "" {
		err = fmt.Errorf("%w; %s", err, advice)
	}
	switch code {
	case codes.Lockout, codes.LockoutPermanent, codes.PINThrottled:
		return cli.Exit(exitLockedOut, err)
	case codes.HardwareUnavailable, codes.HardwareNotPresent, codes.SecurityUpdateRequired:
		return cli.Exit(exitUnavailable, err)
	}
	return err
}

var remedies = map[codes.Code]string{
	codes.NoPIN:            "set one with `fpctl set-pin`",
	codes.NoFingerprints:   "add one with `fpctl enroll`",
	codes.NoSuchPrint:      "`fpctl list` shows the ids",
	codes.LockoutPermanent: "run `fpctl reset-lockout`",
}

// verdict is for the commands that ask who is there. Exit status 1 tells a script that somebody
// failed or declined, so whatever kept the question from being answered counts as unavailable.
func verdict(err error) error {
	switch code, _ := errors.AsType[codes.Code](err); code {
	case codes.NoMatch, codes.Timeout, codes.WrongPIN, codes.UserCanceled, codes.NegativeButton:
		return err
	}
	return cli.Exit(exitUnavailable, err)
}

// within runs f under the timeout, unless that is 0.
func within(ctx context.Context, timeout time.Duration, f func(context.Context) error) error {
	if timeout == 0 {
		return f(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := f(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return &codes.Error{Code: codes.Timeout, Detail: fmt.Sprintf("nobody was recognized within %v", timeout)}
	}
	return err
}

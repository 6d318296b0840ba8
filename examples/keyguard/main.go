// Command keyguard is a small lock screen. It sleeps until a good touch wakes it, and unlocks, by
// exiting with status 0, on a matching finger or the PIN.
//
// With `fpctl up` running and a finger enrolled:
//
//	go run ./examples/keyguard
//	fpctl touch thumb # in another terminal
package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/fpservice/codes"
	"github.com/gobinder/gobinder/fpservice/fingerprint"
)

// retryPause is the wait before asking again for a sensor that is away, or that another program took.
const retryPause = 500 * time.Millisecond

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "keyguard:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	process, err := binder.Join()
	if err != nil {
		return err
	}
	defer process.Close()
	fingers := fingerprint.NewManager(process)
	defer fingers.Close()

	// Never lock out someone who has no way back in.
	if has, err := fingers.HasPIN(ctx); err != nil {
		return err
	} else if !has {
		return codes.NoPIN
	}
	if state, err := term.GetState(syscall.Stdin); err == nil {
		// A finger may unlock while the PIN is being read, with echo off.
		defer func() { _ = term.Restore(syscall.Stdin, state) }()
	}

	k := &keyguard{fingers: fingers, unlocked: make(chan string, 2)}
	k.wake = sync.OnceFunc(func() { fmt.Println("The screen is on.") })
	fmt.Println("Locked, and the screen is off. Touch the sensor, or type the PIN.")
	var watching sync.WaitGroup
	watching.Go(func() { k.watchSensor(ctx) })
	go k.watchKeyboard(ctx)
	select {
	case by := <-k.unlocked:
		stop()
		watching.Wait()
		fmt.Printf("Unlocked by %s.\n", by)
		return nil
	case <-ctx.Done():
		return errors.New("interrupted while locked")
	}
}

type keyguard struct {
	fingers  *fingerprint.Manager
	wake     func()
	unlocked chan string
}

// watchSensor outlasts lockouts and restarts of the stack. Only a match unlocks.
func (k *keyguard) watchSensor(ctx context.Context) {
	for reported := codes.Code(0); ; {
		_, err := k.fingers.Authenticate(ctx, fingerprint.AuthOptions{OnEvent: k.onEvent})
		if err == nil {
			k.unlocked <- "a finger"
			return
		}
		code := codes.HardwareUnavailable
		if errors.As(err, &code); code != reported && ctx.Err() == nil {
			fmt.Printf("The sensor is off: %v. The PIN unlocks.\n", code)
			reported = code
		}
		if (code == codes.Lockout || code == codes.LockoutPermanent) && k.fingers.AwaitUnlock(ctx) == nil {
			reported = 0
			continue
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return
		}
	}
}

func (k *keyguard) onEvent(e fingerprint.Event) {
	switch {
	case e.Kind == fingerprint.Acquired && e.Help == codes.Good: // a brush in a pocket must not wake it
		k.wake()
	case e.Kind == fingerprint.Rejected:
		fmt.Println("Not recognized.")
	}
}

func (k *keyguard) watchKeyboard(ctx context.Context) {
	read := func() ([]byte, error) { return term.ReadPassword(syscall.Stdin) }
	if !term.IsTerminal(syscall.Stdin) {
		lines := bufio.NewReader(os.Stdin)
		read = func() ([]byte, error) { return lines.ReadBytes('\n') }
	}
	for {
		pin, err := read()
		if err != nil {
			return
		}
		k.wake()
		if pin = bytes.TrimRight(pin, "\r\n"); len(pin) == 0 {
			continue
		}
		_, err = k.fingers.VerifyPIN(ctx, pin, 0)
		clear(pin)
		if err == nil {
			k.unlocked <- "the PIN"
			return
		}
		fmt.Printf("Still locked: %v.\n", err)
	}
}

package fpctl

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/gobinder/gobinder/cmd/fpctl/internal/terminal"
	"github.com/gobinder/gobinder/internal/cli"
)

// maxPINLine bounds a line of standard input. The service has the real, lower limit.
const maxPINLine = 1024

// A pinSource gets PINs from the keyboard or from lines of standard input.
type pinSource struct {
	fromStdin bool
	prompts   io.Writer
	keyboard  *terminal.Keyboard // nil unless standard input is a terminal
}

// newPINSource adds --pin-stdin to cmd, which must take no arguments.
func newPINSource(cmd *cobra.Command) *pinSource {
	s := &pinSource{}
	cmd.Flags().BoolVar(&s.fromStdin, "pin-stdin", false, "read each PIN as a line of standard input")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 { // the usual message would repeat what may be a PIN
			return fmt.Errorf("%s takes no arguments: a PIN is typed when asked for, or read with --pin-stdin", cmd.Name())
		}
		return nil
	}
	return s
}

// open turns echo off until close, so that nothing typed between two questions shows either.
func (s *pinSource) open(prompts io.Writer) (err error) {
	s.prompts = prompts
	if term.IsTerminal(int(os.Stdin.Fd())) {
		s.keyboard, err = terminal.OpenKeyboard(os.Stdin)
		return err
	}
	if !s.fromStdin {
		return cli.Usagef("cannot ask for the PIN, because standard input is not a terminal; to read it from there, add --pin-stdin")
	}
	return nil
}

func (s *pinSource) close() {
	if s.keyboard != nil {
		s.keyboard.Close()
		s.keyboard = nil
	}
}

// change opens the source for a new PIN, and before it the current one if there is one.
func (s *pinSource) change(ctx context.Context, prompts io.Writer, hasCurrent bool) (current, pin []byte, err error) {
	if err := s.open(prompts); err != nil {
		return nil, nil, err
	}
	defer s.close()
	if hasCurrent {
		if current, err = s.read(ctx, "current PIN"); err != nil {
			return nil, nil, err
		}
	}
	pin, err = s.readNew(ctx)
	if hasCurrent && s.fromStdin && errors.Is(err, terminal.ErrNoInput) {
		err = fmt.Errorf("%w; a PIN is set already, so give it on the first line and the new one on the second", err)
	}
	return current, pin, err
}

// read returns the next PIN, which the caller should wipe. What names it to the user.
func (s *pinSource) read(ctx context.Context, what string) (pin []byte, err error) {
	if s.keyboard != nil {
		fmt.Fprintf(s.prompts, "Enter the %s: ", what)
		pin, err = s.keyboard.ReadSecret(ctx)
		fmt.Fprintln(s.prompts)
	} else {
		pin, err = awaitLine(ctx, os.Stdin)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot read the %s: %w", what, err)
	case len(pin) == 0: // not worth one of the few attempts before the throttle
		return nil, fmt.Errorf("the %s is empty", what)
	}
	return pin, nil
}

// readNew has a person type the PIN twice, since they cannot see it.
func (s *pinSource) readNew(ctx context.Context) ([]byte, error) {
	pin, err := s.read(ctx, "new PIN")
	if err != nil || s.fromStdin {
		return pin, err
	}
	again, err := s.read(ctx, "new PIN again")
	defer clear(again)
	if err == nil && !bytes.Equal(pin, again) {
		err = errors.New("the two entries differ, so nothing was changed")
	}
	if err != nil {
		clear(pin)
		return nil, err
	}
	return pin, nil
}

// awaitLine leaves the read behind if ctx ends, since the program is then about to exit.
func awaitLine(ctx context.Context, r io.Reader) ([]byte, error) {
	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = readLine(r)
		done <- err
	}()
	select {
	case err := <-done:
		return line, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// readLine takes a byte at a time, so the next line stays for the next command of a script.
func readLine(r io.Reader) ([]byte, error) {
	line := make([]byte, maxPINLine+1)
	for n := range line {
		_, err := io.ReadFull(r, line[n:n+1])
		switch {
		case errors.Is(err, io.EOF) && n == 0:
			return nil, terminal.ErrNoInput
		case errors.Is(err, io.EOF), line[n] == '\n':
			return bytes.TrimSuffix(bytes.TrimPrefix(line[:n], []byte("\ufeff")), []byte("\r")), nil
		case err != nil:
			return nil, err
		case line[n] == 0:
			return nil, errors.New("it has a NUL byte, which nobody could type; is it UTF-16?")
		}
	}
	return nil, fmt.Errorf("the line is longer than %d bytes", maxPINLine)
}

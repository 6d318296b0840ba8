package cli

import "fmt"

type exitError struct {
	status int
	cause  error
	usage  bool
}

// Exit returns an error that ends the command with the given status. With a nil
// cause nothing is printed.
func Exit(status int, cause error) error {
	return &exitError{status: status, cause: cause}
}

// Usagef returns an error that ends the command with status 2 and a pointer to --help.
func Usagef(format string, args ...any) error {
	return &exitError{cause: fmt.Errorf(format, args...), usage: true}
}

func (e *exitError) Error() string {
	if e.cause == nil {
		return fmt.Sprintf("exit status %d", e.status)
	}
	return e.cause.Error()
}

func (e *exitError) Unwrap() error { return e.cause }

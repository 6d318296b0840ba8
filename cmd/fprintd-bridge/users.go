package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
)

const (
	// nobody stands for a name that no user has.
	nobody = -1

	maxUserName    = 256
	getentNotFound = 2
)

// lookUpUser returns the uid of the user with that name, or nobody. A number is only a name.
func lookUpUser(ctx context.Context, name string) (int, error) {
	if len(name) > maxUserName {
		return nobody, fmt.Errorf("a user's name has at most %d bytes", maxUserName)
	}
	if account, err := user.Lookup(name); err == nil {
		return strconv.Atoi(account.Uid)
	}

	// A build without cgo reads only /etc/passwd. getent knows LDAP, homed and the rest of NSS.
	ctx, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	entry, err := exec.CommandContext(ctx, "getent", "passwd", "--", name).Output()
	var exit *exec.ExitError
	if errors.Is(err, exec.ErrNotFound) || errors.As(err, &exit) && exit.ExitCode() == getentNotFound {
		return nobody, nil
	}
	if err != nil {
		return nobody, fmt.Errorf("look up the user %q: %w", name, err)
	}
	fields := strings.Split(string(entry), ":")
	if len(fields) < 3 || fields[0] != name { // getent takes a number for a uid
		return nobody, nil
	}
	return strconv.Atoi(fields[2])
}
